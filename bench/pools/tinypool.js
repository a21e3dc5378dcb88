import { Tinypool } from "tinypool";
import { openLikePiscina } from "./piscina_like.js";

export const open = (options) => openLikePiscina(Tinypool, new URL("./tinypool.worker.js", import.meta.url), options);
