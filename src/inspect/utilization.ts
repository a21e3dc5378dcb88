import type { TaskEvent, WorkerEvent } from "../pool/events.ts";

/** A task that overlaps more than this many others is set against a coarser record of them. */
const MAX_MARKS = 256;
/** A worker is reported as lost before its tasks are, so those that have left are kept for a while. */
const MAX_DEPARTED = 256;

/** How long one worker has had a task. Where tasks overlap, that is less than the sum of their times. */
class BusyTime {
  readonly readyAt: number;
  /** Its `"ready"` event, if that was heard. */
  readonly news: WorkerEvent | undefined;
  /** Moments in rising order, and the busy time up to each. */
  #moments: number[];
  #totals = [0];

  constructor(readyAt: number, news: WorkerEvent | undefined) {
    this.news = news;
    this.readyAt = readyAt;
    this.#moments = [readyAt];
  }

  /** Returns how much of a task's time no other has covered. */
  add(start: number, end: number): number {
    const moments = this.#moments, totals = this.#totals;
    const before = totals[totals.length - 1];
    // Tasks are reported in the order of their ends, but for a cancellation that overtakes a result.
    end = Math.max(end, moments[moments.length - 1]);
    start = Math.min(Math.max(start, moments[0]), end);
    let later = start, laterTotal = before;
    while (moments[moments.length - 1] > start) {
      later = moments.pop()!;
      laterTotal = totals.pop()!;
    }
    const earlier = moments[moments.length - 1], earlierTotal = totals[totals.length - 1];
    const atStart = earlierTotal +
      (later > start ? (laterTotal - earlierTotal) * (start - earlier) / (later - earlier) : 0);
    moments.push(start, end);
    totals.push(atStart, atStart + end - start);
    if (moments.length > MAX_MARKS) this.#thinOut();
    return Math.max(atStart + end - start - before, 0);
  }

  /** Keeps the latest marks, and of the others some that are evenly spaced. */
  #thinOut(): void {
    const last = this.#moments.length - 1;
    const spacing = (this.#moments[last] - this.#moments[0]) / (MAX_MARKS / 4);
    let kept = -Infinity;
    const keeps = this.#moments.map((moment, index) => {
      const isKept = index > last - MAX_MARKS / 4 || moment - kept > spacing;
      if (isKept) kept = moment;
      return isKept;
    });
    this.#moments = this.#moments.filter((_, index) => keeps[index]);
    this.#totals = this.#totals.filter((_, index) => keeps[index]);
  }
}

/** The share of their time in service for which workers had a task, over any number of executors. */
export class Utilization {
  /** The most workers that were in service at once. */
  mostWorkers = 0;
  /** The most that their executors would have allowed. */
  mostAllowed = 0;
  readonly #serving = new Map<number, BusyTime>();
  readonly #departed = new Map<number, BusyTime>();
  /** Nothing before this moment counts. */
  #since = -Infinity;
  #busy = 0;
  /** The time in service of the workers that have left. */
  #served = 0;

  reset(now: number): void {
    this.#since = now;
    this.#busy =
      this.#served =
      this.mostWorkers =
      this.mostAllowed =
        0;
    this.#countWorkers();
  }

  addWorker(event: WorkerEvent): void {
    const key = keyOf(event);
    if (event.state === "ready") {
      this.#enlist(key, event.time, event);
      return;
    }
    const worker = this.#serving.get(key);
    if (!worker) return;
    this.#served += this.#timeInService(worker, event.time);
    this.#serving.delete(key);
    this.#departed.set(key, worker);
    if (this.#departed.size > MAX_DEPARTED) this.#departed.delete(this.#departed.keys().next().value!);
  }

  /** Takes a task that has started. Returns when its worker became ready. */
  addTask(event: TaskEvent): number {
    const key = keyOf(event);
    const start = event.time - event.executionTime;
    // An observer that is switched on late has not heard of the workers.
    const worker = this.#serving.get(key) ?? this.#departed.get(key) ?? this.#enlist(key, start);
    if (event.time > this.#since) this.#busy += worker.add(Math.max(start, this.#since), event.time);
    return worker.readyAt;
  }

  /** From 0 to 1. */
  share(now: number): number {
    let served = this.#served;
    for (const worker of this.#serving.values()) served += this.#timeInService(worker, now);
    return served && Math.min(this.#busy / served, 1);
  }

  #enlist(key: number, readyAt: number, news?: WorkerEvent): BusyTime {
    const worker = new BusyTime(readyAt, news);
    this.#serving.set(key, worker);
    this.#countWorkers();
    return worker;
  }

  #countWorkers(): void {
    const limits = new Map([...this.#serving.values()].map(({ news }) => [news?.executorId, news?.maxWorkers ?? 0]));
    this.mostWorkers = Math.max(this.mostWorkers, this.#serving.size);
    this.mostAllowed = Math.max(this.mostAllowed, this.mostWorkers, [...limits.values()].reduce((a, b) => a + b, 0));
  }

  #timeInService({ readyAt }: BusyTime, until: number): number {
    return Math.max(until - Math.max(readyAt, this.#since), 0);
  }
}

/** One number for the two ids (Cantor's pairing), as a string would cost each task more than all else here. */
function keyOf({ executorId, workerId = 0 }: TaskEvent | WorkerEvent): number {
  return (executorId + workerId) * (executorId + workerId + 1) / 2 + workerId;
}
