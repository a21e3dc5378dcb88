import { MAX_AHEAD } from "../wire/protocol.ts";
import { AHEAD_BUDGET, type Job } from "./job.ts";
import { JobList } from "./job_list.ts";
import { JobQueue } from "./job_queue.ts";

/** Where a worker has to be asked to give tasks back, only those measured below this many microseconds go ahead. */
const SHORT = 1000;

/** A worker as the scheduler commands it. */
export interface Endpoint<J extends Job> {
  readonly id: number;
  /** Whether it can hold jobs for later, and if so whether `recall` can get them back at once. */
  readonly ahead: "never" | "recallable" | "on request";
  /** Whether it has yet to read so much that more should not be sent ahead. */
  readonly isCongested: boolean;
  /** Gives it the job, or throws. Returns the microseconds of load that sending added. */
  send(job: J, isAhead: boolean): number;
  /** Takes the job back, if it is certain not to have started. */
  recall(job: J): boolean;
  /** A job that was sent ahead has become active. */
  activate(job: J): void;
}

/** The scheduler's picture of one worker. */
export class WorkerLoad<J extends Job> {
  readonly endpoint: Endpoint<J>;
  /** The jobs that count as running. */
  readonly active: JobList<J, this> = new JobList(this);
  /** The jobs that the worker holds for later. They count as queued. */
  readonly ahead: JobList<J, this> = new JobList(this);
  /** Queued jobs that only this worker may run: those of its keys, and broadcasts. */
  readonly pinned: JobQueue<J> = new JobQueue();
  /** The active generators that wait for their listener. */
  readonly paused: Set<J> = new Set();
  /** How many more jobs it may be given before it is recycled. */
  quota: number;
  /** Whether another worker could take its place while it still has jobs. */
  isReplaceable = false;
  /** The sum of the weights of its jobs. */
  weight = 0;
  /** Its cancelled jobs. While there is one, it may be killed, and so gets nothing new. */
  cancelled = 0;
  /** How many keys it has been given, so that new ones spread evenly. */
  keys = 0;
  /** It is taking much longer than expected, so nothing is sent ahead until it finishes something. */
  isStalled = false;
  /** When a job was last seen to start or end, or `undefined` if one has since the clock was last read. */
  movedAt: number | undefined;
  readonly #capacity: number;
  #isFull = false;

  constructor(endpoint: Endpoint<J>, capacity: number, quota: number) {
    this.endpoint = endpoint;
    this.#capacity = capacity;
    this.quota = quota;
  }

  get isIdle(): boolean {
    return this.active.size === 0;
  }

  /** How many more jobs it could run at once. */
  get free(): number {
    return this.cancelled > 0 ? 0 : Math.max(this.#capacity - this.active.size, 0);
  }

  /** A pinned job may run beside a paused generator, whose listener may be waiting for that very job. */
  get hasRoomForPinned(): boolean {
    return this.cancelled === 0 && this.active.size - this.paused.size < this.#capacity;
  }

  /** Whether it has had its share of jobs. One that cannot be replaced meanwhile goes on until it is idle. */
  get isUsedUp(): boolean {
    return this.quota <= 0 && (this.isReplaceable || this.isIdle);
  }

  /** In the order in which the worker got them, and then the pinned ones. */
  jobs(): J[] {
    return [this.active, this.ahead, this.pinned].flatMap((place) => place.toArray());
  }

  weightOf({ call, estimate }: J): number {
    const weight = Math.ceil(estimate.microseconds) | 0;
    const isRisky = this.endpoint.ahead === "on request" && (weight >= SHORT || call.settings.isGuarded);
    return isRisky || call.sink ? AHEAD_BUDGET : weight;
  }

  takesAhead(job: J): boolean {
    // Once full, it waits until it is half empty, so that it is refilled in batches.
    const share = this.#isFull ? 0.5 : 1;
    this.#isFull = this.weight >= share * AHEAD_BUDGET || this.ahead.size >= share * MAX_AHEAD;
    if (this.#isFull || this.isStalled || this.cancelled > 0 || this.quota <= 0) return false;
    if (this.active.size !== this.#capacity || this.pinned.size > 0 || this.endpoint.isCongested) return false;
    const { ahead } = this.endpoint;
    return ahead === "recallable" || (ahead === "on request" && this.weightOf(job) < AHEAD_BUDGET);
  }

  /** Call it when a job starts or ends. */
  moveOn(): void {
    this.movedAt = undefined;
    this.isStalled = false;
    if (this.ahead.size === 0) this.#isFull = false;
  }
}
