import { expose } from "../node_modules/comlink/dist/esm/comlink.mjs";
import nodeEndpoint from "../node_modules/comlink/dist/esm/node-adapter.mjs";
import { Counter } from "./counter.js";

const parentPort = globalThis.postMessage
  ? undefined
  : globalThis.process.getBuiltinModule("node:worker_threads").parentPort;
expose(new Counter(), parentPort ? nodeEndpoint(parentPort) : globalThis);
