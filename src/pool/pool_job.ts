import { type Deferred, deferred } from "../base/deferred.ts";
import type { Attempt, Call } from "../calls/call.ts";
import type { OpenCalls } from "../calls/open_calls.ts";
import type { InContext } from "../platform/async_context.ts";
import { Job, type Key, type TimeEstimate } from "../scheduler/job.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { AttemptWatch } from "./attempt_watch.ts";
import type { Config } from "./config.ts";
import type { HostLoop } from "./host_loop.ts";

/** What all parts of one pool share. */
export interface PoolContext {
  readonly config: Config;
  readonly calls: OpenCalls;
  readonly scheduler: Scheduler<PoolJob>;
  readonly loop: HostLoop;
}

/** Reaches the worker that has been sent a job. */
export interface JobHolder {
  cancel(job: PoolJob, reason: unknown): void;
  forward(job: PoolJob, message: unknown, transfer: readonly object[] | undefined): void;
  grant(job: PoolJob, count: number): void;
  /** Reads what the worker has said so far. */
  catchUp(): void;
}

/** Only for jobs in the calling thread. A field would cost every other job its memory. */
export const contextsOfJobs: WeakMap<PoolJob, InContext> = /* @__PURE__ */ new WeakMap();

/** One attempt at a call on the pool. */
export class PoolJob extends Job implements Attempt {
  /** Set while a worker has it, which knows it by its `ticket`. */
  holder: JobHolder | undefined;
  ticket = 0;
  /** When it became active, or `undefined` while it is queued or ahead. */
  activeSince: number | undefined;
  /** Whether the worker has said STARTED, which it does only if asked. */
  hasStarted = false;
  /**
   * How many more workers may end just before they start it, as its very input may be the cause. It is -1 once a worker
   * has what cannot be given again: moved objects, or channel messages.
   */
  resends = 1;
  /** Stops its timeout or, once it is cancelled, the countdown to the kill. */
  stopTimer: (() => void) | undefined;
  /** How many more values a generator may yield. */
  credit = 0;
  gone: Deferred<void> | undefined;
  /** Only with observers. It is merely declared, so that it costs other jobs no memory. */
  declare watch?: AttemptWatch;
  readonly #context: PoolContext;

  constructor(call: Call, key: Key | undefined, estimate: TimeEstimate, context: PoolContext) {
    super(call, key, estimate);
    this.#context = context;
  }

  get isQueued(): boolean {
    return !this.holder;
  }

  stop(reason: unknown): number | undefined {
    // Not dispatching here keeps the other tasks of the same signal from starting before their turn to be cancelled.
    this.#context.loop.request();
    if (this.#context.scheduler.withdraw(this)) return undefined;
    const ran = this.activeSince === undefined ? 0 : performance.now() - this.activeSince;
    this.holder!.cancel(this, reason);
    return ran;
  }

  forward(message: unknown, transfer: readonly object[] | undefined): boolean {
    // A message could not be recalled with its task, so it waits until the task is active.
    if (this.#context.scheduler.holdBack(this)) this.#context.loop.request();
    if (this.activeSince === undefined) return false;
    this.holder!.forward(this, message, transfer);
    return true;
  }

  grant(count: number): void {
    this.holder?.grant(this, count);
  }

  whenGone(): Promise<void> | undefined {
    const { calls, loop } = this.#context;
    // A close waits for the worker itself, and with a bound.
    if (calls.status !== "open") return undefined;
    // Somebody waits for it, so it keeps the program alive.
    return this.holder && calls.hold(() => (this.gone ??= deferred()).promise).finally(() => loop.request());
  }
}
