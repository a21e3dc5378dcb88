import { workerData } from "node:worker_threads";
import { ThreadWorker } from "poolifier";
import { lookUp, PLAIN_TASKS, stamp } from "../work.js";

export default new ThreadWorker({ ...PLAIN_TASKS, stamp, lookUp: (index) => lookUp(workerData, index) });
