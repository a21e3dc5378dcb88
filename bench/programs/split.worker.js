import { parentPort } from "node:worker_threads";
import * as work from "./work.js";

parentPort.once("message", ([[task, inputs]]) => parentPort.postMessage(inputs.map((input) => work[task](input))));
