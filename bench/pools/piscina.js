import { FixedQueue, Piscina } from "piscina";
import { openLikePiscina } from "./piscina_like.js";

export const open = (options) =>
  openLikePiscina(Piscina, new URL("./piscina.worker.js", import.meta.url), options, { taskQueue: new FixedQueue() });
