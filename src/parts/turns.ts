import { nextTurn } from "../platform/event_loop.ts";

/** Lets the event loop of a thread turn while it computes, for one loop or for several at once. */
export class Turns {
  /** How long the thread may compute between two turns. */
  sliceMs: number;
  #last = performance.now();
  #next: Promise<void> | undefined;

  constructor(sliceMs: number) {
    this.sliceMs = sliceMs;
  }

  /** Returns a promise if it is the event loop's turn. */
  pauseIfDue(now: number): Promise<void> | undefined {
    if (now - this.#last < this.sliceMs) return undefined;
    return this.#next ??= new Promise<void>((resolve) =>
      nextTurn(() => {
        this.#next = undefined;
        this.#last = performance.now();
        resolve();
      })
    );
  }
}
