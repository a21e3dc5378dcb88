import type { Call } from "../calls/call.ts";
import type { Target } from "../calls/hosted_object.ts";
import type { WorkerLoad } from "./worker_load.ts";

/** Equal keys run on one worker, in order. */
export type Key = string | number;

/** How much work may wait in one worker, in microseconds. It bounds how far tasks can start out of order. */
export const AHEAD_BUDGET = 8000;

/** What a bulky value adds to a task's weight at least, in microseconds. It keeps few of them in flight at once. */
export const BULKY_WEIGHT = 200;
/** A value that takes more milliseconds than this to post is large. */
const LARGE = 0.15;

/**
 * What an input adds to its task's weight, from the milliseconds that posting it took. One large value behind another keeps
 * the worker fed, and more of them in flight only slow the copying.
 */
export function weightOfPosting(ms: number): number {
  if (ms === 0) return 0;
  const postingAndReading = Math.ceil(2 * 1000 * ms) + BULKY_WEIGHT;
  return ms > LARGE ? Math.max(postingAndReading, AHEAD_BUDGET / 2) : postingAndReading;
}

/** How long the tasks of one name take. */
export class TimeEstimate {
  /** A moving average. Until it is measured, it leaves no room for a task behind. */
  microseconds: number = AHEAD_BUDGET;
  #isMeasured = false;

  record(microseconds: number): void {
    // The cap lets the average recover from one long task within a few dozen short ones.
    const sample = Math.min(microseconds, 2 * AHEAD_BUDGET);
    this.microseconds = this.#isMeasured ? this.microseconds + (sample - this.microseconds) / 8 : sample;
    this.#isMeasured = true;
  }
}

/**
 * - `queued`: no worker has it.
 * - `ahead`: it waits in a busy worker, from where it can be recalled. Users see it as queued.
 * - `booked`: the same, but it has a key that lives in that worker, so no other could take it over.
 * - `running`: it has a place in a worker.
 * - `suspended`: its task is a generator that waits for its listener. It may lend its place.
 * - `awaiting`: its task awaits a callback or a subtask, or as the call of an object anything. It has given up its place.
 * - `cancelling`: nobody waits for it, but its worker may still be running it. It keeps its key, and its worker gets
 *   no new job.
 * - `done`: it is certain to run no more.
 */
export type JobState = "queued" | SentState | "done";

/** The states in which a worker has the job. */
export type SentState = "ahead" | "booked" | "running" | "suspended" | "awaiting" | "cancelling";

/** A list or a queue of jobs. A job is in at most one at a time. */
export interface Container<J extends Job> {
  /** The worker that has been sent these jobs, if any has. */
  readonly load?: WorkerLoad<J> | undefined;
  push(job: J): void;
  remove(job: J): void;
}

/** One attempt at a call, as the scheduler sees it. */
export class Job {
  readonly call: Call;
  readonly priority: number;
  readonly key: Key | undefined;
  readonly estimate: TimeEstimate;
  /** Breaks ties between equal priorities. */
  order = 0;
  /** Its share of its worker's load, in microseconds. */
  weight = 0;

  // Containers keep their links in the job, so that they allocate no node.
  container: Container<this> | undefined;
  previous: this | undefined;
  next: this | undefined;
  heapIndex = -1;

  #state: JobState = "queued";
  #load: WorkerLoad<this> | undefined;

  constructor(call: Call, key: Key | undefined, estimate: TimeEstimate) {
    this.call = call;
    this.priority = call.settings.priority;
    this.key = key;
    this.estimate = estimate;
  }

  get state(): JobState {
    return this.#state;
  }

  /** The load of the worker that has been sent it. */
  get load(): WorkerLoad<this> | undefined {
    return this.#load;
  }

  /** Whether its worker may start it, or has. A cancelling job stays active, or becomes so in due course. */
  get isActive(): boolean {
    const { load } = this;
    return load !== undefined && this.container === load.active;
  }

  /** Whether it waits in a worker, and is wanted. */
  get isAhead(): boolean {
    return this.#state === "ahead" || this.#state === "booked";
  }

  /** Whether its task has started, and waits for something that another job may have to bring about. */
  get isPaused(): boolean {
    return this.#state === "suspended" || this.#state === "awaiting";
  }

  /** The object that it makes or calls, if any. */
  get target(): Target | undefined {
    return this.call.settings.target;
  }

  /** The only way in which its state changes. The counts of jobs by state follow from it. */
  moveTo(state: JobState, container: Container<this> | undefined): void {
    this.#load?.count(this.#state as SentState, -1);
    if (container !== this.container) {
      this.container?.remove(this);
      container?.push(this);
      this.#load = container?.load;
    }
    this.#state = state;
    this.#load?.count(state as SentState, 1);
  }

  /** What holds the key from one attempt to the next, if there may be another. */
  get keyHolder(): object | undefined {
    return this.call.settings.retry && this.call;
  }

  /** Whether it is one worker's part of a broadcast, which no other can take over. */
  get isBroadcast(): boolean {
    return this.call.settings.workerId !== undefined;
  }

  /**
   * Whether the next job of its key may start without the host's word. A retry would have to come between them, a
   * generator lends its place, and the failure of an item may end its `map`.
   */
  get mayBeFollowed(): boolean {
    const { settings, sink } = this.call;
    return !settings.retry && !sink && !settings.inMap && !settings.target;
  }

  /** Whether it may wait in a worker, from where it could have to be sent again. */
  get mayGoAhead(): boolean {
    const { call } = this;
    return !this.isBroadcast && !call.settings.transfer && !call.sink && !call.outbox?.held.length;
  }
}

export function precedes(a: Job, b: Job): boolean {
  return a.priority > b.priority || (a.priority === b.priority && a.order < b.order);
}
