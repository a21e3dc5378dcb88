// How both sides keep from holding their event loop, and from spinning in vain.
import { nextTurn } from "../platform/event_loop.ts";

/** The longest that library work goes on before timers and I/O get a turn. */
export const SLICE_MS = 2;
/** A thread that has rested this long cannot have had the waking message queued, so its event loop has turned. */
const REST_MS = 1;
/** Just longer than waking a thread takes, or two that have fallen asleep would never catch each other again. */
const SPIN_MS = 0.09;
/** Under fake timers the clock stands still. */
const MAX_SPIN_ROUNDS = 2000;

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

/** Busy-waits for some tens of microseconds. Returns whether `isReady` came true. */
export function spin(isReady: () => boolean): boolean {
  const deadline = performance.now() + SPIN_MS;
  for (let round = 0; round < MAX_SPIN_ROUNDS && performance.now() < deadline; round++) {
    // Reading the clock costs more than looking.
    for (let i = 0; i < 16; i++) if (isReady()) return true;
  }
  return false;
}
