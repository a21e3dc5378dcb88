/** Equal keys run on one worker, in order. */
export type Key = string | number;

/** How much work may wait in one worker, in microseconds. It bounds how far tasks can start out of order. */
export const AHEAD_BUDGET = 8000;

/** How long the tasks of one name take. */
export class TimeEstimate {
  /** A moving average in microseconds. Until it is measured, it leaves no room for a task behind. */
  estimate: number = AHEAD_BUDGET;
  #isMeasured = false;

  record(microseconds: number): void {
    // The cap lets the average recover from one long task within a few dozen short ones.
    const sample = Math.min(microseconds, 2 * AHEAD_BUDGET);
    this.estimate = this.#isMeasured ? this.estimate + (sample - this.estimate) / 8 : sample;
    this.#isMeasured = true;
  }
}

/** Something that holds jobs. A job is in at most one at a time. */
export interface Place {
  remove(job: Job): void;
}

/** One attempt at a task, as the scheduler sees it. It carries the links of its place, so that no node is allocated. */
export abstract class Job {
  readonly priority: number;
  readonly key: Key | undefined;
  readonly pace: TimeEstimate;
  /** Breaks ties between equal priorities. */
  order = 0;
  place: Place | undefined;
  previous: this | undefined;
  next: this | undefined;
  heapIndex = -1;
  /** Its share of its worker's load, in microseconds. */
  weight = 0;
  /** Nobody waits for it any more, but its worker has not given it up yet. */
  isCancelled = false;

  constructor(priority: number, key: Key | undefined, pace: TimeEstimate) {
    this.priority = priority;
    this.key = key;
    this.pace = pace;
  }

  /** What holds the key from one attempt to the next, if there may be another. */
  abstract get keyHolder(): object | undefined;
  /** The id of the one worker that it must run on. */
  abstract get workerId(): number | undefined;
  /** Whether it could be sent again after a recall. */
  abstract get mayGoAhead(): boolean;
  /** Whether a signal or a timeout may cancel it. */
  abstract get isGuarded(): boolean;
}

export function precedes(a: Job, b: Job): boolean {
  return a.priority > b.priority || (a.priority === b.priority && a.order < b.order);
}
