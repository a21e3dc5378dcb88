import { Tinypool } from "tinypool";
import { openLikePiscina } from "./piscina_like.js";

export function open(options) {
  const extra = options.isolation === "process" && { runtime: "child_process" };
  return openLikePiscina(Tinypool, new URL("./tinypool.worker.js", import.meta.url), options, extra);
}
