import type { Deferred } from "../../base/deferred.ts";
import type { Attempt, Call } from "../calls/call.ts";
import { Job, type Key, type Pace } from "../scheduler/job.ts";

/** What carries out the commands that a call gives its attempt. */
export interface JobDriver {
  keyOf(call: Call): Key | undefined;
  stopJob(job: PoolJob, reason: unknown): number | undefined;
  forward(job: PoolJob, message: unknown, transfer: readonly object[] | undefined): boolean;
  grant(job: PoolJob, count: number): void;
  whenGone(job: PoolJob): Promise<void> | undefined;
}

/** What a job has only while a worker holds it. */
export interface Assignment {
  readonly job: PoolJob;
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
  readonly #driver: JobDriver;

  constructor(call: Call, pace: Pace, driver: JobDriver) {
    super(call.settings.priority, pace);
    this.call = call;
    this.#driver = driver;
  }

  get key(): Key | undefined {
    return this.#driver.keyOf(this.call);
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
    return this.#driver.stopJob(this, reason);
  }

  forward(message: unknown, transfer: readonly object[] | undefined): boolean {
    return this.#driver.forward(this, message, transfer);
  }

  grant(count: number): void {
    this.#driver.grant(this, count);
  }

  whenGone(): Promise<void> | undefined {
    return this.#driver.whenGone(this);
  }
}
