import { MAX_AHEAD } from "../wire/protocol.ts";
import { AHEAD_BUDGET, type Job } from "./job.ts";
import { JobList } from "./job_list.ts";
import { JobQueue } from "./job_queue.ts";

/** Where nothing can be recalled, only tasks measured below this many microseconds share a worker. */
const SHORT = 1000;

/** A worker as the scheduler commands it. */
export interface Endpoint<J extends Job> {
  readonly id: number;
  /** Whether it can hold jobs that have no seat yet, and if so whether `recall` can get them back. */
  readonly ahead: "never" | "recallable" | "unrecallable";
  /** Whether it has yet to read so much that more should not be sent ahead. */
  readonly isCongested: boolean;
  /** Gives it the job, or throws. Returns the microseconds of load that sending added. */
  send(job: J, isAhead: boolean): number;
  /** Takes the job back, if it has not started. */
  recall(job: J): boolean;
  /** A job that was sent ahead has come to the front. */
  promote(job: J): void;
}

/** The scheduler's picture of one worker. */
export class WorkerLoad<J extends Job> {
  readonly endpoint: Endpoint<J>;
  readonly seats: number;
  /** The jobs that count as running. */
  readonly seated: JobList<J, this> = new JobList(this);
  /** The jobs that the worker holds for later. They count as queued. */
  readonly ahead: JobList<J, this> = new JobList(this);
  /** Queued jobs that only this worker may run. */
  readonly pinned: JobQueue<J> = new JobQueue();
  /** How many more jobs it may be given before it is recycled. */
  quota: number;
  /** The sum of the weights of its jobs. */
  load = 0;
  /** Its cancelled jobs. While there is one, it may be killed, and so gets nothing new. */
  cancelled = 0;
  /** How many keys it has been given, so that new ones spread evenly. */
  keys = 0;
  /** It is taking much longer than expected, so nothing is sent ahead until it finishes something. */
  isStalled = false;
  /** When it was last seen to move on, or `undefined` if it has done so since the clock was last read. */
  movedAt: number | undefined;
  #isFull = false;

  constructor(endpoint: Endpoint<J>, seats: number, quota: number) {
    this.endpoint = endpoint;
    this.seats = seats;
    this.quota = quota;
  }

  get isIdle(): boolean {
    return this.seated.size === 0;
  }

  get freeSeats(): number {
    return this.cancelled > 0 ? 0 : this.seats - this.seated.size;
  }

  weightOf(job: J): number {
    const weight = Math.ceil(job.pace.estimate) | 0;
    const isRisky = this.endpoint.ahead === "unrecallable" && (weight >= SHORT || job.isGuarded);
    return isRisky ? AHEAD_BUDGET : weight;
  }

  takesAhead(job: J): boolean {
    // Once full, it waits until it is half empty, so that it is refilled in batches.
    const share = this.#isFull ? 0.5 : 1;
    this.#isFull = this.load >= share * AHEAD_BUDGET || this.ahead.size >= share * MAX_AHEAD;
    if (this.#isFull || this.isStalled || this.cancelled > 0 || this.quota <= 0) return false;
    if (this.seated.size < this.seats || this.pinned.size > 0 || this.endpoint.isCongested) return false;
    const { ahead } = this.endpoint;
    return ahead === "recallable" || (ahead === "unrecallable" && this.weightOf(job) < AHEAD_BUDGET);
  }

  /** Call it when a seat changes hands. */
  moveOn(): void {
    this.movedAt = undefined;
    this.isStalled = false;
    if (this.ahead.size === 0) this.#isFull = false;
  }
}
