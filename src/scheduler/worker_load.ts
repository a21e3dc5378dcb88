import type { HostedObject } from "../calls/hosted_object.ts";
import { MAX_AHEAD } from "../wire/protocol.ts";
import { AHEAD_BUDGET, type Job, precedes, type SentState } from "./job.ts";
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
  /** Gives it a job that has become `running` or `ahead`, or throws. Returns the microseconds of load that sending added. */
  send(job: J): number;
  /** Returns whether the job has not started, and now never will in this worker. */
  recall(job: J): boolean;
  /** A job that was sent ahead has become active. */
  activate(job: J): void;
  /** The job has left this worker, for whatever reason. */
  release(job: J): void;
}

/** How many jobs are in each of the states in which a worker has them. */
export class JobCounts implements Record<SentState, number> {
  ahead = 0;
  booked = 0;
  running = 0;
  suspended = 0;
  awaiting = 0;
  cancelling = 0;

  /** Indexing by `state` would cost a tenth of a quick call. */
  add(state: SentState, change: number): void {
    if (state === "ahead") this.ahead += change;
    else if (state === "running") this.running += change;
    else if (state === "suspended") this.suspended += change;
    else if (state === "booked") this.booked += change;
    else if (state === "awaiting") this.awaiting += change;
    else this.cancelling += change;
  }
}

/** The sums over all workers of a pool, those that take no more jobs included. */
export class PoolTotals extends JobCounts {
  takenPlaces = 0;
  suspendedPlaces = 0;

  get hasJobsAhead(): boolean {
    return this.ahead + this.booked > 0;
  }
}

/**
 * The scheduler's picture of one worker. It has `capacity` places, and each active job takes one unless it is awaiting.
 * A suspended job may lend its place. A job that goes on shares its place with whichever has taken it meanwhile.
 */
export class WorkerLoad<J extends Job> {
  readonly endpoint: Endpoint<J>;
  /** The jobs that it may start or has started. Of those that run, the last is the likeliest to hold the thread. */
  readonly active: JobList<J> = new JobList(this);
  /** The jobs that the worker holds for later. There are some only while `active` fills its places exactly. */
  readonly ahead: JobList<J> = new JobList(this);
  /** Queued jobs that only this worker may run: those of its keys, and broadcasts. */
  readonly pinned: JobQueue<J> = new JobQueue();
  /** The objects that live in it, or are about to. It is kept for as long as there are any. */
  readonly objects: Set<HostedObject> = new Set();
  /** The queued calls of those objects, in order. They wait for no place. */
  readonly objectCalls: JobList<J> = new JobList();
  readonly counts: JobCounts = new JobCounts();
  /** How many more jobs it may be given before it is recycled. */
  quota: number;
  /** Whether another worker could take over while it still has jobs. */
  isReplaceable = false;
  /** The sum of the weights of its jobs. */
  weight = 0;
  /** How many keys it has been given, so that new ones spread evenly. */
  keyCount = 0;
  /** It is taking much longer than expected, so nothing is sent ahead until it finishes something. */
  isStalled = false;
  /** Something other than a task holds its thread, so it gets no job until it answers. */
  isBlocked = false;
  /** When a job was last seen to start or end, or `undefined` if one has since the clock was last read. */
  movedAt: number | undefined;
  readonly #capacity: number;
  readonly #totals: PoolTotals;
  /** Its share of the totals. */
  #takenPlaces = 0;
  #suspendedPlaces = 0;
  #isFull = false;

  constructor(endpoint: Endpoint<J>, capacity: number, quota: number, totals: PoolTotals) {
    this.endpoint = endpoint;
    this.#capacity = capacity;
    this.quota = quota;
    this.#totals = totals;
  }

  get isIdle(): boolean {
    return this.active.size === 0;
  }

  /** How many of its jobs take a place. */
  get busy(): number {
    return this.active.size - this.counts.awaiting;
  }

  /** How many more jobs it could run at once. */
  get free(): number {
    return this.#takesNoJob ? 0 : Math.max(this.#capacity - this.busy, 0);
  }

  /** How many more jobs it could run at once if its suspended ones lent their places. */
  get freeByLending(): number {
    return this.#takesNoJob ? 0 : Math.max(this.#capacity - this.counts.running, 0);
  }

  /** Whether it can be sent one more call of an object. It has a ticket for only so many jobs that have yet to start. */
  get takesObjectCall(): boolean {
    return this.ahead.size === 0 && this.counts.running + this.counts.cancelling < this.#capacity + MAX_AHEAD;
  }

  /** Whether it may have to be killed, and so gets nothing that could run elsewhere. */
  get isInDoubt(): boolean {
    return this.isBlocked || this.counts.cancelling > 0;
  }

  /** Whether it has had its share of jobs. One that cannot be replaced meanwhile goes on until it is idle. */
  get isUsedUp(): boolean {
    return this.#hasHadShare && (this.isReplaceable || this.isIdle);
  }

  /** In the order in which the worker got them, and then the pinned ones. */
  jobs(): J[] {
    return [this.active, this.ahead, this.pinned, this.objectCalls].flatMap((container) => container.toArray());
  }

  /** Counts one of its jobs into a state or out of it. Only `Job.moveTo` calls it. */
  count(state: SentState, change: 1 | -1): void {
    this.counts.add(state, change);
    this.#totals.add(state, change);
    if (state === "running" || state === "suspended") this.#recountPlaces();
  }

  weightOf({ call, estimate }: J): number {
    const weight = Math.ceil(estimate.microseconds) | 0;
    const isRisky = this.endpoint.ahead === "on request" && (weight >= SHORT || call.settings.isGuarded);
    return isRisky || call.sink ? AHEAD_BUDGET : weight;
  }

  /** Changes the weight of one of its jobs. */
  weigh(job: J, weight: number): void {
    this.weight += weight - job.weight;
    job.weight = weight;
  }

  takesAhead(job: J): boolean {
    // Once full, it waits until it is half empty, so that it is refilled with many jobs at a time.
    const share = this.#isFull ? 0.5 : 1;
    this.#isFull = this.weight >= share * AHEAD_BUDGET || this.ahead.size >= share * MAX_AHEAD;
    if (this.#isFull || this.isStalled || this.isInDoubt || this.#hasHadShare) return false;
    if (this.active.size !== this.#capacity || this.objectCalls.size > 0 || this.endpoint.isCongested) return false;
    const pinned = this.pinned.peek();
    if (pinned && (pinned.isBroadcast || precedes(pinned, job))) return false;
    const { ahead } = this.endpoint;
    // A worker that has to be asked might give one job of a key back, and start the next.
    return ahead === "recallable" ||
      (ahead === "on request" && job.key === undefined && this.weightOf(job) < AHEAD_BUDGET);
  }

  /** A paused job is about to go on. It has to wait for whichever job holds the thread now. */
  wake(job: J): void {
    this.active.remove(job);
    this.active.unshift(job);
  }

  /** Call it when a job starts or ends. */
  moveOn(): void {
    this.movedAt = undefined;
    this.isStalled = false;
    if (this.ahead.size === 0) this.#isFull = false;
  }

  /** A job that is to start at once would wait behind those that were sent ahead, until they have come back. */
  get #takesNoJob(): boolean {
    return this.isInDoubt || this.ahead.size > 0;
  }

  get #hasHadShare(): boolean {
    return this.quota <= 0 && this.objects.size === 0;
  }

  #recountPlaces(): void {
    const { running, suspended } = this.counts;
    const taken = Math.min(running + suspended, this.#capacity);
    this.#totals.takenPlaces += taken - this.#takenPlaces;
    this.#takenPlaces = taken;
    const lendable = Math.min(suspended, this.#capacity);
    this.#totals.suspendedPlaces += lendable - this.#suspendedPlaces;
    this.#suspendedPlaces = lendable;
  }
}
