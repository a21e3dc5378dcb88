import { FastPath } from "../base/fast_path.ts";
import { mayBlock } from "../platform/event_loop.ts";
import { spin } from "../wire/pacing.ts";
import { BULKY, MAY_SPIN } from "../wire/protocol.ts";
import { ASLEEP, AWAKE, type RingReader } from "../wire/ring.ts";

/** How long a worker blocks for its next task, if the last one came as quickly. Its timers are late by no more. */
const LINGER_MS = 1;

/** How a worker on the shared-memory lane waits: by spinning, then by blocking briefly, then in its event loop. */
export class WorkerWait {
  readonly #ring: RingReader;
  readonly #hasNews = (): boolean => this.#ring.hasFrames || this.#ring.expectsPost;
  readonly #spinning = new FastPath();
  readonly #spinningForAnswer = new FastPath();
  #idleSince: number | undefined;
  #isInDemand = false;
  #maySpin = false;

  constructor(ring: RingReader) {
    this.#ring = ring;
  }

  wake(): void {
    this.#ring.setState(AWAKE);
  }

  /** `kind` is that of the task's frame. */
  taskStarts(now: number, kind: number): void {
    // The next task is likely to be a message too, which only the event loop can deliver.
    if (kind & BULKY) this.#isInDemand = false;
    else if (this.#idleSince !== undefined) this.#isInDemand = now - this.#idleSince < LINGER_MS;
    this.#idleSince = undefined;
    this.#maySpin = (kind & MAY_SPIN) !== 0;
  }

  /** Waits a moment for the next task, if one is likely. Returns whether frames came. */
  linger(now: number): boolean {
    this.#idleSince ??= now;
    if (!this.#isInDemand) return false;
    if (!(this.#maySpin && this.#spinning.try(() => spin(this.#hasNews))) && mayBlock()) this.#ring.wait(LINGER_MS);
    this.#isInDemand = this.#ring.hasFrames;
    return this.#isInDemand;
  }

  /** Waits a moment for the answer to a callback. Returns whether frames came. */
  catchAnswer(): boolean {
    return this.#maySpin && this.#spinningForAnswer.try(() => spin(this.#hasNews)) === true && this.#ring.hasFrames;
  }

  /** Asks for the doorbell. Returns false, and stays awake, if frames came meanwhile. */
  sleep(): boolean {
    this.#ring.setState(ASLEEP);
    if (!this.#ring.hasFrames) return true;
    this.wake();
    return false;
  }
}
