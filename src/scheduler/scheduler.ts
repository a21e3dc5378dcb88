import { type Job, type Key, precedes } from "./job.ts";
import type { JobList } from "./job_list.ts";
import { JobQueue } from "./job_queue.ts";
import { KeyLines } from "./key_queues.ts";
import type { WorkerLoad } from "./worker_load.ts";

/** A worker that has not moved on for this long loses the jobs that wait in it. */
const STALL_MS = 20;
/** Jobs that only their worker can give back may be lost with it. Only a queue this long is worth that risk. */
const LONG_QUEUE = 32;

/**
 * Decides which job goes to which worker, and when. It knows neither `Worker` nor the clock.
 *
 * A job waits in the line of its key, then in the queue, and then is active in a worker. To spare a worker the wait for
 * its next job, short jobs are also sent ahead to busy ones. Those still count as queued, and are recalled for an idle
 * worker, a higher priority or a cancellation. Nothing is sent except in `dispatch`.
 */
export class Scheduler<J extends Job> {
  /** The workers that take jobs. Others may still hold some. */
  readonly workers: WorkerLoad<J>[] = [];
  readonly lines: KeyLines<J> = new KeyLines((job) => this.#enqueue(job));
  /** The active jobs that have not been cancelled. */
  running = 0;

  readonly #tasksPerWorker: number;
  readonly #maxRunning: number;
  readonly #onRefused: (job: J, error: unknown) => void;
  readonly #queue = new JobQueue<J>();
  /** Jobs of new keys that wait for a new worker, since every worker has a key already, and a key never moves. */
  readonly #parked = new JobQueue<J>();
  #expectedWorkers = 0;
  #lastOrder = 0;
  #aheadCount = 0;
  /** All jobs that are ahead have this priority, so that none of them can overtake a higher one. */
  #aheadPriority = 0;
  #isDispatching = false;

  /** `onRefused` gets a job that has ended because sending it threw. */
  constructor(maxWorkers: number, tasksPerWorker: number, onRefused: (job: J, error: unknown) => void) {
    this.#tasksPerWorker = tasksPerWorker;
    this.#maxRunning = maxWorkers * tasksPerWorker;
    this.#onRefused = onRefused;
  }

  /** The jobs that any worker could start. */
  get demand(): number {
    return this.#queue.size + this.#parked.size + this.#aheadCount;
  }

  /** How many more jobs could run at once, in the expected workers too. */
  get free(): number {
    const free = this.workers.reduce((sum, worker) => sum + worker.free, this.#expectedWorkers * this.#tasksPerWorker);
    return Math.max(Math.min(free, this.#maxRunning - this.running), 0);
  }

  /** Whether a new job with this key would have to wait for nothing but its worker's start. */
  couldStart(key: Key | undefined): boolean {
    if (key !== undefined && this.lines.isBusy(key)) return false;
    const home = this.#homeOf(key);
    return home ? home.free > home.pinned.size : this.free > this.demand;
  }

  /** The jobs that belong to no worker yet. */
  waitingJobs(): J[] {
    return [...this.#queue.toArray(), ...this.#parked.toArray(), ...this.lines.waitingJobs()];
  }

  /** The worker that has been sent `job`. */
  workerOf(job: J): WorkerLoad<J> | undefined {
    return (job.place as JobList<J, WorkerLoad<J> | undefined> | undefined)?.owner;
  }

  /** Says how many more workers are starting or could be started. Returns whether jobs may have waited for one in vain. */
  expect(workers: number): boolean {
    const isFewer = workers < this.#expectedWorkers;
    this.#expectedWorkers = workers;
    if (isFewer) this.#unpark();
    return isFewer;
  }

  /** Lets a worker take jobs. */
  open(worker: WorkerLoad<J>): void {
    this.workers.push(worker);
    this.#unpark();
  }

  /** Gives a worker no more jobs, and lets its keys move. */
  close(worker: WorkerLoad<J>): void {
    this.workers.splice(this.workers.indexOf(worker), 1);
    this.#expectedWorkers++;
    for (const job of worker.pinned.toArray()) if (!job.isBroadcast) this.requeue(job);
  }

  /**
   * Takes a new job, for one `worker` if it is a broadcast. Returns whether a `dispatch` could send it, which it cannot
   * while the job waits in a row behind another.
   */
  add(job: J, worker?: WorkerLoad<J>): boolean {
    // Each item of a batch has a place in the order, which it keeps if it moves to another job.
    job.order = job.call.batch?.order ?? this.#lastOrder + 1;
    this.#lastOrder += job.call.size;
    if (job.key === undefined) this.#enqueue(job, worker);
    else this.lines.enter(job.key, job);
    return job.previous === undefined;
  }

  /** `job` is certain to run no more. */
  finish(job: J): void {
    this.#takeOut(job);
    if (job.key !== undefined) this.lines.leave(job.key, job);
  }

  /** `job` is certain never to start where it is. */
  requeue(job: J): void {
    const worker = this.workerOf(job);
    if (worker) worker.quota++;
    if (job.isCancelled) return this.finish(job);
    this.#takeOut(job);
    this.#enqueue(job);
  }

  /** Removes a job, and returns true, unless it may have started. Then it stays, as cancelled, until `finish`. */
  withdraw(job: J): boolean {
    const worker = this.workerOf(job);
    // First those behind it, or the worker could start one between now and being killed.
    if (worker && job.place === worker.active) this.recallAhead(worker);
    if (worker && !worker.endpoint.recall(job)) {
      this.markCancelled(job);
      this.recallAhead(worker);
      return false;
    }
    if (worker) worker.quota++;
    this.finish(job);
    return true;
  }

  /** Nobody waits any more for `job`, which a worker holds. It keeps its key. */
  markCancelled(job: J): void {
    const worker = this.workerOf(job)!;
    job.isCancelled = true;
    worker.cancelled++;
    if (job.place === worker.active) this.running--;
  }

  /** Queues `job` again if it was sent ahead and can be recalled, and with it those behind it. Returns whether any was. */
  holdBack(job: J): boolean {
    const worker = this.workerOf(job);
    return worker !== undefined && job.place === worker.ahead && this.recallAhead(worker);
  }

  /** Queues the jobs that wait in a worker again: from the back, since the worker takes from the front. Returns whether it got any. */
  recallAhead(worker: WorkerLoad<J>, most = Infinity): boolean {
    const { ahead, endpoint } = worker;
    const before = ahead.size;
    for (let job; before - ahead.size < most && (job = ahead.last) && endpoint.recall(job);) this.requeue(job);
    return ahead.size < before;
  }

  /** Tells the time, so that jobs do not wait behind one that takes far longer than expected. */
  observe(now: number): void {
    for (const worker of this.workers) {
      worker.movedAt ??= now;
      if (worker.ahead.size === 0 || now - worker.movedAt <= STALL_MS || this.workers.length === 1) continue;
      this.recallAhead(worker);
      worker.isStalled = true;
    }
  }

  /** Sends out every job that can go. Sending may run the user's code, which may call back. */
  dispatch(): void {
    if (this.#isDispatching) return;
    this.#isDispatching = true;
    while (this.#startNext() || this.#sendAhead());
    this.#isDispatching = false;
  }

  #homeOf(key: Key | undefined): WorkerLoad<J> | undefined {
    const id = key === undefined ? undefined : this.lines.workerOf(key);
    return id === undefined ? undefined : this.workers.find(({ endpoint }) => endpoint.id === id);
  }

  #enqueue(job: J, home = this.#homeOf(job.key)): void {
    (home?.pinned ?? this.#queue).push(job);
    if (this.#aheadCount === 0 || job.priority <= this.#aheadPriority) return;
    for (const worker of this.workers) this.recallAhead(worker);
  }

  #unpark(): void {
    for (let job; (job = this.#parked.peek());) this.requeue(job);
  }

  #startNext(): boolean {
    // The last jobs of a recycled worker count against its replacement.
    const isFull = this.running >= this.#maxRunning;
    const next = this.#queue.peek();
    let best: WorkerLoad<J> | undefined;
    for (const worker of this.workers) {
      const isOpen = !isFull && this.#isOpen(worker);
      const own = worker.pinned.peek();
      const mayGo = own && worker.hasRoomForPinned && (!worker.isUsedUp || own.isBroadcast) &&
        (!isFull || (worker.paused.size > 0 && this.#maxRunning > 1));
      if (mayGo && !(isOpen && next && precedes(next, own))) return this.#send(own, worker, false);
      if (!isOpen) continue;
      const lead = best ? best.active.size - worker.active.size : 1;
      if (lead > 0 || (lead === 0 && next?.key !== undefined && worker.keys < best!.keys)) best = worker;
    }
    if (!best) return false;
    if (this.#aheadCount > 0 && (!next || next.priority < this.#aheadPriority) && this.#takeOver()) return true;
    if (!next) return false;
    if (next.key === undefined || best.keys === 0 || this.#expectedWorkers === 0) return this.#send(next, best, false);
    next.place!.remove(next);
    this.#parked.push(next);
    return true;
  }

  /** Whether it may start a job of the common queue. Jobs do not double up while they could have a new worker. */
  #isOpen(worker: WorkerLoad<J>): boolean {
    return worker.free > 0 && !worker.isUsedUp &&
      (worker.isIdle || this.demand > this.#expectedWorkers * worker.active.size);
  }

  /** Queues the later half of some worker's waiting jobs again, for one that is free. */
  #takeOver(): boolean {
    return this.workers.some((worker) => this.recallAhead(worker, Math.ceil(worker.ahead.size / 2)));
  }

  #sendAhead(): boolean {
    const job = this.#queue.peek();
    if (!job?.mayGoAhead || (this.#aheadCount > 0 && job.priority !== this.#aheadPriority)) return false;
    let best: WorkerLoad<J> | undefined;
    for (const worker of this.workers) {
      if (worker.takesAhead(job) && !(best && best.weight <= worker.weight)) best = worker;
    }
    if (!best || (best.endpoint.ahead === "on request" && this.demand < LONG_QUEUE)) return false;
    return this.#send(job, best, true);
  }

  #send(job: J, worker: WorkerLoad<J>, isAhead: boolean): true {
    job.place!.remove(job);
    worker.quota--;
    worker.weight += job.weight = worker.weightOf(job);
    if (isAhead) {
      worker.ahead.push(job);
      this.#aheadCount++;
      this.#aheadPriority = job.priority;
    } else {
      this.#activate(job, worker);
    }
    if (job.key !== undefined) {
      if (this.lines.workerOf(job.key) !== worker.endpoint.id) worker.keys++;
      this.lines.bind(job.key, worker.endpoint.id);
    }
    try {
      const extra = worker.endpoint.send(job, isAhead);
      if (extra === 0 || this.workerOf(job) !== worker) return true;
      job.weight += extra;
      worker.weight += extra;
    } catch (error) {
      if (this.workerOf(job) !== worker) return true;
      worker.quota++;
      this.finish(job);
      this.#onRefused(job, error);
    }
    return true;
  }

  #activate(job: J, worker: WorkerLoad<J>): void {
    worker.active.push(job);
    worker.moveOn();
    if (!job.isCancelled) this.running++;
  }

  /** Takes `job` from wherever it is. If it was active, the next that waits in its worker is now. */
  #takeOut(job: J): void {
    const worker = this.workerOf(job);
    const wasAhead = job.place === worker?.ahead;
    job.place?.remove(job);
    if (!worker) return;
    worker.weight -= job.weight;
    if (job.isCancelled) worker.cancelled--;
    if (wasAhead) return void this.#aheadCount--;
    if (!job.isCancelled) this.running--;
    if (worker.paused.size > 0) worker.paused.delete(job);
    const next = worker.ahead.first;
    if (!next) return worker.moveOn();
    worker.ahead.remove(next);
    this.#aheadCount--;
    this.#activate(next, worker);
    worker.endpoint.activate(next);
  }
}
