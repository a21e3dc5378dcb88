import type { Backend } from "./open_calls.ts";

/** The window is sized so that going through it once takes about this long. */
const ROUND_MS = 40;
/** Its bounds, in items for each task that can run at once. */
const MIN_ITEMS = 4;
const MAX_ITEMS = 2048;
/** Inputs are read once this much of the window is free, as many calls in a row wake the workers only once. */
const REFILL_SHARE = 1 / 16;

/** How many items of a `map` may be in flight. Unless the caller has said, it follows the pace at which the listener takes results. */
export class MapWindow {
  size: number;
  readonly isFixed: boolean;
  readonly #backend: Backend;
  #roundStart = performance.now();
  #takenInRound = 0;

  constructor(backend: Backend, limit: number) {
    this.#backend = backend;
    this.isFixed = limit !== Infinity;
    this.size = this.isFixed ? limit : MIN_ITEMS * backend.concurrency;
  }

  /** How many items may share a call. A wide window means that they are quick. */
  get batchSize(): number {
    return Math.min(this.size / this.#backend.concurrency, MAX_ITEMS) / MIN_ITEMS;
  }

  noteTaken(): void {
    if (++this.#takenInRound >= this.size) this.#endRound(performance.now());
  }

  needsRefill(inFlight: number): boolean {
    if (!this.#hasGap(inFlight)) return false;
    // A wide window that has turned slow would otherwise be refilled many times before its round ends.
    const now = performance.now();
    if (now - this.#roundStart > 2 * ROUND_MS) this.#endRound(now);
    return this.#hasGap(inFlight);
  }

  #hasGap(inFlight: number): boolean {
    return inFlight <= this.size * (1 - REFILL_SHARE);
  }

  /** It narrows to the pace of the last round at once, and widens at most to twice its size. */
  #endRound(now: number): void {
    if (this.isFixed) return;
    const { concurrency } = this.#backend;
    const atThisPace = this.#takenInRound * ROUND_MS / (now - this.#roundStart);
    const widest = Math.min(2 * this.size, MAX_ITEMS * concurrency);
    this.size = Math.max(Math.min(atThisPace, widest), MIN_ITEMS * concurrency);
    this.#roundStart = now;
    this.#takenInRound = 0;
  }
}
