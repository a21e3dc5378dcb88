// A file of its own, as the answer takes Node 3 ms, which a program that only runs a loop need not spend.
import { detectMainThread } from "./this_thread.ts";

let isAsked = false;

function askMainThread(): boolean {
  isAsked = true;
  return detectMainThread();
}

/** False in any worker, so that one file can hold both the tasks and the code that creates the executor. */
export const isMainThread: boolean = /* @__PURE__ */ askMainThread();

/** False if a bundler has dropped `isMainThread`, because the program has no use for it. */
export function isMainThreadAsked(): boolean {
  return isAsked;
}
