import { callSafely } from "../base/report.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";

/** A listener that takes longer than this rests for as long again, so that it cannot fall behind or hog the thread. */
const SLOW_MS = 1;

/** Passes progress to `onProgress`. While a slow listener rests, only the latest value is kept. */
export class ProgressRelay {
  readonly #listener: (value: unknown) => unknown;
  #held: { value: unknown } | undefined;
  #stopResting: (() => void) | undefined;

  constructor(listener: (value: unknown) => unknown) {
    this.#listener = listener;
  }

  report(value: unknown): void {
    if (this.#stopResting) {
      this.#held = { value };
      return;
    }
    const start = performance.now();
    callSafely(this.#listener, value);
    const took = performance.now() - start;
    if (took > SLOW_MS) this.#stopResting = startBackgroundTimer(took, () => this.flush());
  }

  /** Ends the rest, and delivers what was kept. */
  flush(): void {
    const held = this.#held;
    this.stop();
    if (held) this.report(held.value);
  }

  stop(): void {
    this.#stopResting?.();
    this.#stopResting = this.#held = undefined;
  }
}
