import { workerData } from "node:worker_threads";
import workerpool from "workerpool";
import { lookUp, PLAIN_TASKS, stamp } from "../work.js";

workerpool.worker({
  ...PLAIN_TASKS,
  stamp: (buffer) => new workerpool.Transfer(stamp(buffer), [buffer]),
  lookUp: (index) => lookUp(workerData, index),
});
