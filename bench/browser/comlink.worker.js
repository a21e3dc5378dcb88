import { expose } from "../node_modules/comlink/dist/esm/comlink.mjs";
import { PLAIN_TASKS } from "../work.js";

expose(PLAIN_TASKS);
