import { reportUnobserved } from "../base/report.ts";
import { startTimer } from "../base/timer.ts";

/** After a burst of this many reports, one goes out per interval. */
const BURST = 100;
const INTERVAL_MS = 5;

/** Lets through few enough reports that the host is not flooded, and holds the latest of the rest. */
export class ProgressThrottle {
  readonly #send: (value: unknown) => void;
  /** When the allowance would be whole again. Each report moves it on by one interval. */
  #rechargedAt = 0;
  #latest: unknown;
  #stopTimer: (() => void) | undefined;

  constructor(send: (value: unknown) => void) {
    this.#send = send;
  }

  report(value: unknown): void {
    const now = performance.now();
    if (this.#rechargedAt - now < BURST * INTERVAL_MS) {
      this.#rechargedAt = Math.max(this.#rechargedAt, now) + INTERVAL_MS;
      this.#discard();
      return this.#send(value);
    }
    this.#latest = value;
    // In a synchronous loop this timer cannot fire, and a later report or the end of the task does its work.
    this.#stopTimer ??= startTimer(INTERVAL_MS, () => this.flush());
  }

  /** Sends the report that is held, if any. */
  flush(): void {
    if (!this.#stopTimer) return;
    const value = this.#latest;
    this.#discard();
    try {
      this.#send(value);
    } catch (error) {
      // The call that reported the value has long returned.
      reportUnobserved(error);
    }
  }

  #discard(): void {
    this.#stopTimer?.();
    this.#stopTimer = this.#latest = undefined;
  }
}
