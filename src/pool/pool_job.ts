import { type Deferred, deferred } from "../base/deferred.ts";
import type { Attempt, Call } from "../calls/call.ts";
import type { OpenCalls } from "../calls/open_calls.ts";
import type { Config } from "../executor/options.ts";
import { Job, type Key, type TimeEstimate } from "../scheduler/job.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { HostLoop } from "./host_loop.ts";

/** What all parts of one pool share. */
export interface PoolContext {
  readonly config: Config;
  readonly calls: OpenCalls;
  readonly scheduler: Scheduler<PoolJob>;
  readonly pump: HostLoop;
}

/** Reaches the worker that holds a job. */
export interface Carrier {
  cancel(assignment: Assignment, reason: unknown): void;
  forward(assignment: Assignment, message: unknown, transfer: readonly object[] | undefined): boolean;
  grant(assignment: Assignment, count: number): void;
}

/** What a job has only while a worker holds it. */
export interface Assignment {
  readonly job: PoolJob;
  readonly carrier: Carrier;
  readonly ticket: number;
  /** When it took its seat, or `undefined` while it is ahead. */
  seatedAt: number | undefined;
  /** Whether the worker was given something that cannot be given again: moved objects, or channel messages. */
  isSpent: boolean;
  /** Whether the worker has said STARTED, which it does only if asked. */
  hasStarted: boolean;
  /** Stops its timeout or, once it is cancelled, the countdown to the kill. */
  stopTimer: (() => void) | undefined;
  gone: Deferred<void> | undefined;
}

/** One attempt at a call on the pool. */
export class PoolJob extends Job implements Attempt {
  readonly call: Call;
  assignment: Assignment | undefined;
  /** How many workers have died while it was about to start in them. */
  lostSeats = 0;
  readonly #context: PoolContext;

  constructor(call: Call, key: Key | undefined, pace: TimeEstimate, context: PoolContext) {
    super(call.settings.priority, key, pace);
    this.call = call;
    this.#context = context;
  }

  get keyHolder(): object | undefined {
    return this.call.settings.retry && this.call;
  }

  get workerId(): number | undefined {
    return this.call.settings.workerId;
  }

  get mayGoAhead(): boolean {
    const { call } = this;
    return !call.settings.transfer && !call.sink && !call.outbox?.held.length;
  }

  get isGuarded(): boolean {
    return this.call.settings.isGuarded;
  }

  stop(reason: unknown): number | undefined {
    const { scheduler, pump } = this.#context;
    // Not dispatching here keeps the other tasks of the same signal from starting before their turn to be cancelled.
    pump.request();
    if (scheduler.withdraw(this)) return undefined;
    const assignment = this.assignment!;
    assignment.carrier.cancel(assignment, reason);
    return assignment.seatedAt === undefined ? 0 : performance.now() - assignment.seatedAt;
  }

  forward(message: unknown, transfer: readonly object[] | undefined): boolean {
    // A message could not be recalled with its task, so the task is recalled first.
    if (this.#context.scheduler.holdBack(this)) this.#context.pump.request();
    return this.assignment?.carrier.forward(this.assignment, message, transfer) ?? false;
  }

  grant(count: number): void {
    this.assignment?.carrier.grant(this.assignment, count);
  }

  whenGone(): Promise<void> | undefined {
    const { assignment } = this;
    const { calls, pump } = this.#context;
    // Somebody waits for it, so it keeps the program alive.
    return assignment && calls.hold(() => (assignment.gone ??= deferred()).promise).finally(() => pump.request());
  }
}
