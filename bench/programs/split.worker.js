import { parentPort } from "node:worker_threads";
import * as work from "./work.js";

parentPort.once("message", async ([[task, inputs]]) => {
  const results = inputs.map((input) => work[task](input));
  parentPort.postMessage(results[0] instanceof Promise ? await Promise.all(results) : results);
});
