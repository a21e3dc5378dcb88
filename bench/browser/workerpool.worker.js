import "../node_modules/workerpool/dist/workerpool.min.js";
import { PLAIN_TASKS } from "../work.js";

globalThis.workerpool.worker(PLAIN_TASKS);
