import type { Call } from "../calls/call.ts";

/** Equal keys run on one worker, in order. */
export type Key = string | number;

/** How much work may wait in one worker, in microseconds. It bounds how far tasks can start out of order. */
export const AHEAD_BUDGET = 8000;

/** What a bulky value adds to a task's weight at least, in microseconds. It keeps few of them in flight at once. */
export const BULKY_WEIGHT = 200;
/** A value that takes more milliseconds than this to post is large. */
const LARGE = 0.15;

/** One large value behind another keeps the worker fed, and more of them in flight only slow the copying. */
export function weightOfPosting(ms: number): number {
  return Math.ceil(Math.max(2000 * ms + BULKY_WEIGHT, ms > LARGE ? AHEAD_BUDGET / 2 : 0));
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

/** Something that holds jobs. A job is in at most one at a time. */
export interface Place {
  remove(job: Job): void;
}

/** One attempt at a call, as the scheduler sees it. It carries the links of its place, so that no node is allocated. */
export class Job {
  readonly call: Call;
  readonly priority: number;
  readonly key: Key | undefined;
  readonly estimate: TimeEstimate;
  /** Breaks ties between equal priorities. */
  order = 0;
  place: Place | undefined;
  previous: this | undefined;
  next: this | undefined;
  heapIndex = -1;
  /** Its share of its worker's load, in microseconds. */
  weight = 0;
  /** Nobody waits for it any more, but it may still be running. */
  isCancelled = false;

  constructor(call: Call, key: Key | undefined, estimate: TimeEstimate) {
    this.call = call;
    this.priority = call.settings.priority;
    this.key = key;
    this.estimate = estimate;
  }

  /** What holds the key from one attempt to the next, if there may be another. */
  get keyHolder(): object | undefined {
    return this.call.settings.retry && this.call;
  }

  /** Whether it is one worker's part of a broadcast, which no other can take over. */
  get isBroadcast(): boolean {
    return this.call.settings.workerId !== undefined;
  }

  /** Whether it may wait in a worker, from where it could have to be sent again. */
  get mayGoAhead(): boolean {
    const { call } = this;
    return this.key === undefined && !call.settings.transfer && !call.sink && !call.outbox?.held.length;
  }
}

export function precedes(a: Job, b: Job): boolean {
  return a.priority > b.priority || (a.priority === b.priority && a.order < b.order);
}
