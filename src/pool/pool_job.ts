import { type Deferred, deferred } from "../base/deferred.ts";
import type { Attempt, Call } from "../calls/call.ts";
import type { InContext } from "../platform/async_context.ts";
import { Job, type Key, type TimeEstimate } from "../scheduler/job.ts";
import type { AttemptWatch } from "./attempt_watch.ts";
import type { PoolBackend } from "./pool_backend.ts";
import type { PoolWorker } from "./pool_worker.ts";
import { cutBatch } from "./sent_batches.ts";

/** Only for jobs in the calling thread. A field would cost every other job its memory. */
export const contextsOfJobs: WeakMap<PoolJob, InContext> = /* @__PURE__ */ new WeakMap();

/** One attempt at a call on the pool. It is the call's way to its task, wherever that is. */
export class PoolJob extends Job implements Attempt {
  /** The worker that has been sent it, and that knows it by its `ticket`. */
  worker: PoolWorker | undefined;
  ticket = 0;
  /** When it became active in that worker. A job that is being sent has no time yet. */
  activeSince: number | undefined;
  /** Whether the worker has been asked to say STARTED at once, and whether it has. */
  startReport: "unasked" | "awaited" | "said" = "unasked";
  /** With a timeout: how long its worker had waited for pipes when it started. */
  pipeWaitAtStart = 0;
  /** How many more workers may end just before they start it, as its very input may be the cause. */
  resendsLeft = 1;
  /** Whether its worker has what cannot be given again: moved objects, or channel messages. */
  isIrrecoverable = false;
  /** Whether another job may have taken its place. */
  hasBeenPaused = false;
  /** Only with observers. It is merely declared, so that it costs other jobs no memory. */
  declare watch?: AttemptWatch;
  readonly #backend: PoolBackend;
  #stopTimer: (() => void) | undefined;
  #gone: Deferred<void> | undefined;

  constructor(call: Call, key: Key | undefined, estimate: TimeEstimate, backend: PoolBackend) {
    super(call, key, estimate);
    this.#backend = backend;
  }

  get isQueued(): boolean {
    return this.state === "queued";
  }

  /** Whether another worker could be given it, if it has not started in its own. */
  get mayBeResent(): boolean {
    const isBoundToWorker = this.isBroadcast || (this.target !== undefined && this.target.member !== "create");
    return !isBoundToWorker && !this.isIrrecoverable && this.resendsLeft >= 0;
  }

  /** Whether its worker has not started it, as far as the host can tell. */
  get awaitsStart(): boolean {
    return this.worker?.flags?.isOffered(this.ticket) ?? this.startReport === "awaited";
  }

  stop(reason: unknown): number | undefined {
    // Not dispatching here keeps the other tasks of the same signal from starting before their turn to be cancelled.
    this.#backend.loop.request();
    const { isPaused } = this;
    this.#backend.scheduler.cancel(this);
    if (this.state === "done") return undefined;
    const ran = this.activeSince === undefined ? 0 : performance.now() - this.activeSince;
    const { sender, requests } = this.worker!;
    sender.cancel(this, reason, isPaused);
    requests.taskEnded(this);
    return ran;
  }

  forward(message: unknown, transfer: readonly object[] | undefined): boolean {
    const { scheduler, loop } = this.#backend;
    // A message could not be recalled with its task, so it waits until the job is active.
    if (this.isAhead && scheduler.recallAhead(this.load!)) loop.request();
    if (this.activeSince === undefined) return false;
    this.worker!.sender.forward(this, message, transfer);
    return true;
  }

  grant(count: number): void {
    if (this.state === "suspended") this.#resume();
    this.worker?.sender.grant(this, count);
  }

  /** If its generator waits for the listener, that may be waiting for another task. */
  suspendIfOutOfCredit(): void {
    if (this.state === "running" && this.call.sink?.isOutOfCredit) this.#pause("suspended");
  }

  /** Its task awaits a callback or a subtask, or as the call of an object anything. */
  giveUpPlace(): void {
    if (this.state !== "running" && this.state !== "suspended") return;
    this.#pause("awaiting");
    if (this.call.batch) cutBatch(this.worker!, this);
  }

  /** Its task has had all its answers. */
  takePlaceAgain(): void {
    if (this.state !== "awaiting") return;
    this.#resume();
    this.suspendIfOutOfCredit();
  }

  whenGone(): Promise<void> | undefined {
    const { calls, loop } = this.#backend;
    // A close waits for the worker itself, and with a bound.
    if (!this.worker || calls.status !== "open") return undefined;
    const { promise } = this.#gone ??= deferred();
    // Somebody waits for it, so it keeps the program alive.
    return calls.hold(() => promise).finally(() => loop.request());
  }

  /** Lets those who wait in `whenGone` go on. */
  reportGone(): void {
    this.#gone?.resolve();
  }

  /** Takes the function that stops its new timer, and stops the old one: a job has one timer at a time. */
  setTimer(stop: (() => void) | undefined): void {
    this.#stopTimer?.();
    this.#stopTimer = stop;
  }

  #pause(state: "suspended" | "awaiting"): void {
    this.hasBeenPaused = true;
    this.#backend.scheduler.pause(this, state);
    this.#backend.keyWaits.watch(this);
    this.#backend.loop.request();
  }

  #resume(): void {
    this.#backend.scheduler.resume(this);
    this.#backend.keyWaits.forget(this);
  }
}
