// How both sides keep from holding their event loop, and from spinning in vain.
import { nextTurn } from "../platform/event_loop.ts";

/** The longest that library work goes on before timers and I/O get a turn. */
export const SLICE_MS = 3;
/** A thread that has rested this long cannot have had the waking message queued, so its event loop has turned. */
const REST_MS = 1;
const SPIN_MS = 0.05;
const MAX_SKIPS = 255;

/** Measures how long the event loop has been held, across the microtasks and messages that give it no turn. */
export class TimeSlice {
  readonly #resume: () => void;
  #start = 0;
  #lastActive = 0;
  #isYielding = false;

  /** `resume` continues the work after a `yield`. */
  constructor(resume: () => void) {
    this.#resume = () => {
      this.#isYielding = false;
      this.#start = performance.now();
      resume();
    };
  }

  get isYielding(): boolean {
    return this.#isYielding;
  }

  /** Call it when a message or timer starts work. */
  wake(now: number): void {
    if (now - this.#lastActive > REST_MS) this.#start = now;
  }

  isSpent(now: number): boolean {
    this.#lastActive = now;
    return now - this.#start > SLICE_MS;
  }

  yield(): void {
    this.#isYielding = true;
    nextTurn(this.#resume);
  }
}

/** Busy-waits for a few tens of microseconds. After each failure it sits out twice as many chances. */
export class Spinner {
  #penalty = 0;
  #skips = 0;

  /** Returns whether `isReady` came true. */
  spin(isReady: () => boolean): boolean {
    if (this.#skips > 0) {
      this.#skips--;
      return false;
    }
    const deadline = performance.now() + SPIN_MS;
    do {
      // Reading the clock costs more than looking.
      for (let i = 0; i < 16; i++) {
        if (!isReady()) continue;
        this.#penalty = 0;
        return true;
      }
    } while (performance.now() < deadline);
    this.#skips = this.#penalty;
    this.#penalty = Math.min(2 * this.#penalty + 1, MAX_SKIPS);
    return false;
  }
}
