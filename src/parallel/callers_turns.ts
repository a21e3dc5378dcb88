import { Turns } from "../parts/turns.ts";

export const SLICE_MS = 4;
/** Loading the executor and starting a worker take many turns, each of which would otherwise wait for a whole slice. */
export const HIRING_SLICE_MS = 0.5;

/** All loops of a thread share it, or many short ones in a row would never let the event loop turn. */
export const callersTurns: Turns = /* @__PURE__ */ new Turns(SLICE_MS);
