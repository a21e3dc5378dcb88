import { FastPath } from "../base/fast_path.ts";
import { mayBlock, startBackgroundTimer } from "../platform/event_loop.ts";
import type { Job } from "../scheduler/job.ts";
import type { WorkerLoad } from "../scheduler/worker_load.ts";
import type { Link } from "../wire/link.ts";
import { spin, TimeSlice } from "../wire/pacing.ts";
import { ASLEEP, AWAKE, POLLING } from "../wire/ring.ts";

/** While a worker has this many tasks waiting, its results are collected by a timer and need no doorbell each. */
const DOZE_BACKLOG = 8;
const DOZE_MS = 1;
/** A result that is due within this many microseconds is waited for without the event loop. */
const IMMINENT = 30;
const BLOCK_MS = 0.2;
/** The clock is read once a turn, so a turn and the callers that it resumes have to be well within a time slice. */
const FRAMES_PER_TURN = 128;

/** A worker as the loop sees it. */
export interface Port {
  readonly link: Link;
  readonly load: WorkerLoad<Job>;
}

export interface HostLoopClient {
  readonly ports: readonly Port[];
  /** Whether a thread is left over for the host to spin on. */
  readonly hasFreeCore: boolean;
  readonly isBusy: boolean;
  /** Acts on what the frames have changed. */
  advance(now: number): void;
  /** The host is about to return to its event loop. */
  rest(now: number): void;
}

/** The host's loop: it reads the rings, lets the scheduler act, and chooses how to wait for more. */
export class HostLoop {
  /** When the current turn began. */
  now = 0;
  readonly #client: HostLoopClient;
  readonly #slice = new TimeSlice(() => this.#turn(performance.now()));
  readonly #spinning = new FastPath();
  /** Where host and worker share a core, spinning only keeps the worker from it. Blocking still beats the doorbell. */
  readonly #blocking = new FastPath();
  #isRequested = false;
  /** While frames are being delivered, the scheduler's turn is about to come anyway. */
  #isDelivering = false;
  #isAwake = false;
  #stopDozing: (() => void) | undefined;
  /** Whether any frame has come since the last doze began. If none has, a long task is running and polling is in vain. */
  #isDozeWorthwhile = true;

  constructor(client: HostLoopClient) {
    this.#client = client;
  }

  /** Takes a turn before the event loop goes on. Until then, workers need not ring. */
  request(): void {
    if (this.#isRequested || this.#isDelivering) return;
    this.#isRequested = true;
    this.#stayAwake();
    Promise.resolve().then(this.#requestedTurn);
  }

  /** Takes a turn now, for a timer, or for a `message` that came to `link`. */
  wake(link?: Link, message?: unknown): void {
    this.#slice.wake(this.now = performance.now());
    this.#isDelivering = true;
    link?.accept(message);
    this.#turn(this.now);
  }

  readonly #requestedTurn = (): void => {
    this.#isRequested = false;
    this.#turn(performance.now());
  };

  readonly #hasNews = (): boolean => {
    for (const { link: { inbound } } of this.#client.ports) if (inbound!.hasFrames || inbound!.expectsPost) return true;
    return false;
  };

  #hasFrames(): boolean {
    for (const { link } of this.#client.ports) if (link.inbound?.hasFrames) return true;
    return false;
  }

  #turn(now: number): void {
    const client = this.#client;
    this.now = now;
    const isSpent = this.#slice.isYielding || this.#slice.isSpent(now);
    let gotFrames = false;
    this.#isDelivering = true;
    if (!isSpent) {
      this.#stayAwake();
      for (const { link } of client.ports) if (link.drain(FRAMES_PER_TURN)) gotFrames = this.#isDozeWorthwhile = true;
    }
    this.#isDelivering = false;
    client.advance(now);
    for (const { link } of client.ports) link.flush();
    if (this.#slice.isYielding || this.#isRequested) return;
    // The callers of the finished tasks go first, since they may have more.
    if (gotFrames && client.isBusy) return this.request();
    if ((isSpent || !this.#catchResult()) && this.#sleep()) client.rest(now);
    else if (isSpent) this.#slice.yield();
    else this.request();
  }

  /** Waits a moment for a result that is imminent. Returns whether frames came. */
  #catchResult(): boolean {
    const { ports, hasFreeCore } = this.#client;
    const ring = ports.find(isImminent)?.link.inbound;
    if (!ring) return false;
    const block = (): boolean => (ring.wait(BLOCK_MS), this.#hasNews());
    const hasNews = (hasFreeCore && this.#spinning.try(() => spin(this.#hasNews))) ||
      (mayBlock() && this.#blocking.try(block));
    return hasNews === true && this.#hasFrames();
  }

  #stayAwake(): void {
    if (this.#isAwake) return;
    this.#isAwake = true;
    for (const { link } of this.#client.ports) link.inbound?.setState(AWAKE);
  }

  /** Asks for doorbells. Returns false if frames came meanwhile. */
  #sleep(): boolean {
    this.#isAwake = false;
    let dozes = false;
    for (const { link: { inbound }, load } of this.#client.ports) {
      const mayDoze = this.#isDozeWorthwhile && inbound !== undefined &&
        load.ahead.size + (load.active.first?.call.size ?? 0) > DOZE_BACKLOG;
      inbound?.setState(mayDoze ? POLLING : ASLEEP);
      dozes ||= mayDoze;
    }
    if (dozes) this.#stopDozing ??= startBackgroundTimer(DOZE_MS, this.#endDoze);
    else if (this.#stopDozing) this.#stopDozing = void this.#stopDozing();
    return !this.#hasFrames();
  }

  readonly #endDoze = (): void => {
    this.#stopDozing = undefined;
    this.#isDozeWorthwhile = false;
    this.wake();
  };
}

function isImminent({ load }: Port): boolean {
  return !load.isIdle && load.weight < IMMINENT;
}
