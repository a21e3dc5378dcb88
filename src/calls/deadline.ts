import { TimeoutError } from "../base/errors.ts";
import { startTimerOnAnyClock } from "../platform/event_loop.ts";

/** The time by which a call has to end. A busy thread runs its timer late, so the clock is asked as well. */
export class CallDeadline {
  readonly stop: () => void;
  readonly #ms: number;
  readonly #due: number;

  constructor(ms: number, onPassed: () => void) {
    this.#ms = ms;
    this.#due = performance.now() + ms;
    this.stop = startTimerOnAnyClock(ms, onPassed);
  }

  get hasPassed(): boolean {
    return performance.now() >= this.#due;
  }

  error(taskName: string): TimeoutError {
    return new TimeoutError(`Task "${taskName}" did not finish within its deadline of ${this.#ms} ms`);
  }
}
