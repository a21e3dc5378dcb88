import { FastPath } from "../base/fast_path.ts";
import { mayBlock, startBackgroundTimer } from "../platform/event_loop.ts";
import type { Link } from "../wire/link.ts";
import { spin, TimeSlice } from "../wire/pacing.ts";
import { ASLEEP, AWAKE, POLLING } from "../wire/ring.ts";
import type { PoolBackend } from "./pool_backend.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** While a worker has this many tasks waiting, its results are collected by a timer and need no doorbell each. */
const POLL_BACKLOG = 8;
const POLL_MS = 1;
/** A result that is due within this many microseconds is waited for without the event loop. */
const IMMINENT = 30;
const BLOCK_MS = 0.2;
/** The clock is read once a turn, so a turn and the callers that it resumes have to be well within a time slice. */
const FRAMES_PER_TURN = 128;

/** The host's loop: it reads the rings, lets the scheduler act, and chooses how to wait for more. */
export class HostLoop {
  /** When the current turn began. */
  now = 0;
  readonly #backend: PoolBackend;
  readonly #slice = new TimeSlice(() => this.#turn(performance.now()));
  readonly #spinning = new FastPath();
  /** Where host and worker share a core, spinning only keeps the worker from it. Blocking still beats the doorbell. */
  readonly #blocking = new FastPath();
  #isRequested = false;
  /** While frames are being delivered, the scheduler's turn is about to come anyway. */
  #isDelivering = false;
  #isAwake = false;
  #stopPollTimer: (() => void) | undefined;
  /** Whether any frame has come since the last poll. If none has, a long task is running and polling is in vain. */
  #isPollingWorthwhile = true;

  constructor(backend: PoolBackend) {
    this.#backend = backend;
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
    this.now = performance.now();
    this.#slice.wake(this.now);
    this.#isDelivering = true;
    link?.accept(message);
    this.#turn(this.now);
  }

  readonly #requestedTurn = (): void => {
    this.#isRequested = false;
    this.#turn(performance.now());
  };

  readonly #hasNews = (): boolean => {
    for (const { link: { inbound } } of this.#backend.pool.workers) {
      if (inbound!.hasFrames || inbound!.expectsPost) return true;
    }
    return false;
  };

  /** Whether the worker has little left to do, or has just had an answer and is likely to ask again. */
  readonly #isImminent = ({ load, requests }: PoolWorker): boolean =>
    !load.isIdle && (load.weight < IMMINENT || this.now - requests.answeredAt < IMMINENT / 1000);

  #hasFrames(): boolean {
    for (const { link } of this.#backend.pool.workers) if (link.inbound?.hasFrames) return true;
    return false;
  }

  #turn(now: number): void {
    const backend = this.#backend;
    this.now = now;
    const isSpent = this.#slice.isYielding || this.#slice.isSpent(now);
    let gotFrames = false;
    this.#isDelivering = true;
    if (!isSpent) {
      this.#stayAwake();
      for (const { link } of backend.pool.workers) if (link.drain(FRAMES_PER_TURN)) gotFrames = true;
      if (gotFrames) this.#isPollingWorthwhile = true;
    }
    this.#isDelivering = false;
    backend.advance(now);
    for (const { link } of backend.pool.workers) link.flush();
    if (this.#slice.isYielding || this.#isRequested) return;
    // The callers of the finished tasks go first, since they may have more.
    if (gotFrames && backend.isBusy) return this.request();
    if (!isSpent && this.#catchResult()) return this.request();
    if (this.#sleep()) backend.rest(now);
    else if (isSpent) this.#slice.yield();
    else this.request();
  }

  /** Waits a moment for a result that is imminent. Returns whether frames came. */
  #catchResult(): boolean {
    const { pool, hasFreeCore } = this.#backend;
    const ring = pool.workers.find(this.#isImminent)?.link.inbound;
    if (!ring) return false;
    const block = (): boolean => {
      ring.wait(BLOCK_MS);
      return this.#hasNews();
    };
    const hasNews = (hasFreeCore && this.#spinning.try(() => spin(this.#hasNews))) ||
      (mayBlock() && this.#blocking.try(block));
    return hasNews === true && this.#hasFrames();
  }

  #stayAwake(): void {
    if (this.#isAwake) return;
    this.#isAwake = true;
    for (const { link } of this.#backend.pool.workers) link.inbound?.setState(AWAKE);
  }

  /** Asks for doorbells. Returns false if frames came meanwhile. */
  #sleep(): boolean {
    this.#isAwake = false;
    let polls = false;
    for (const { link: { inbound }, load } of this.#backend.pool.workers) {
      const mayPoll = this.#isPollingWorthwhile && inbound !== undefined &&
        load.ahead.size + (load.active.last?.call.size ?? 0) > POLL_BACKLOG;
      inbound?.setState(mayPoll ? POLLING : ASLEEP);
      polls ||= mayPoll;
    }
    if (polls) this.#stopPollTimer ??= startBackgroundTimer(POLL_MS, this.#poll);
    else {
      this.#stopPollTimer?.();
      this.#stopPollTimer = undefined;
    }
    return !this.#hasFrames();
  }

  readonly #poll = (): void => {
    this.#stopPollTimer = undefined;
    this.#isPollingWorthwhile = false;
    this.wake();
  };
}
