import { type Job, type Key, precedes } from "./job.ts";
import type { JobList } from "./job_list.ts";
import { JobQueue } from "./job_queue.ts";
import { KeyLines } from "./key_lines.ts";
import { type Endpoint, WorkerLoad } from "./worker_load.ts";

/** A worker that has not moved on for this long loses the jobs that wait in it. */
const STALL_MS = 20;

/**
 * Decides which job goes to which worker, and when. It knows neither `Worker` nor the clock.
 *
 * A job waits in the line of its key, then in the queue, and then takes a seat at a station. To spare a worker the wait
 * for its next job, short jobs are also sent ahead to busy stations. Those still count as queued, and are recalled for an
 * idle worker, a higher priority or a cancellation. Nothing is sent except in `dispatch`.
 */
export class Scheduler<J extends Job> {
  readonly stations: WorkerLoad<J>[] = [];
  /** The seated jobs that have not been cancelled. */
  running = 0;

  readonly #seats: number;
  readonly #onRefused: (job: J, error: unknown) => void;
  readonly #queue = new JobQueue<J>();
  readonly #lines = new KeyLines<J>((job) => this.#enqueue(job));
  /** Jobs of new keys that wait for a new worker, since every worker has a key already, and a key never moves. */
  readonly #parked = new JobQueue<J>();
  #expectedWorkers = 0;
  #lastOrder = 0;
  #aheadCount = 0;
  /** All jobs that are ahead have this priority, so that none of them can overtake a higher one. */
  #aheadPriority = 0;
  #isDispatching = false;

  /** Each worker has `seats`. `onRefused` gets a job that has ended because sending it threw. */
  constructor(seats: number, onRefused: (job: J, error: unknown) => void) {
    this.#seats = seats;
    this.#onRefused = onRefused;
  }

  /** The jobs that any worker with a free seat could start. */
  get demand(): number {
    return this.#queue.size + this.#parked.size + this.#aheadCount;
  }

  /** The free seats, those of expected workers included. */
  get freeSeats(): number {
    return this.stations.reduce((sum, station) => sum + station.freeSeats, this.#expectedWorkers * this.#seats);
  }

  /** Whether a new job with this key would have to wait for nothing but its worker's start. */
  hasSeatFor(key: Key | undefined): boolean {
    if (key !== undefined && this.#lines.isBusy(key)) return false;
    const home = key === undefined ? undefined : this.#station(this.#lines.workerOf(key));
    return home ? home.freeSeats > home.pinned.size : this.freeSeats > this.demand;
  }

  /** Every job that has not ended. */
  jobs(): J[] {
    const held = this.stations.flatMap(({ seated, ahead, pinned }) => [seated, ahead, pinned]);
    return [...held, this.#queue, this.#parked].flatMap((place) => place.toArray()).concat(this.#lines.waitingJobs());
  }

  /** Says how many more workers are starting or could be started. Returns whether jobs may have waited for one in vain. */
  expect(workers: number): boolean {
    const isFewer = workers < this.#expectedWorkers;
    this.#expectedWorkers = workers;
    if (isFewer) this.#unpark();
    return isFewer;
  }

  /** Returns whether a `dispatch` could send it, which it cannot while the job waits in a row behind another. */
  add(job: J): boolean {
    job.order = ++this.#lastOrder;
    if (job.key === undefined) this.#enqueue(job);
    else this.#lines.enter(job.key, job);
    return job.previous === undefined;
  }

  /** Its worker is done with `job`. */
  finish(job: J): void {
    this.#unassign(job);
    this.#end(job);
  }

  /** Removes a job, and returns true, unless it may have started. Then it stays, as cancelled, until `finish`. */
  withdraw(job: J): boolean {
    const station = this.stationOf(job);
    if (!station) job.place?.remove(job);
    else if (!this.#takeBack(station, job)) return false;
    this.#end(job);
    return true;
  }

  /** Queues `job` again if it was sent ahead and can be recalled, and with it those behind it. Returns whether any was. */
  holdBack(job: J): boolean {
    const station = this.stationOf(job);
    return station !== undefined && job.place === station.ahead && this.#recallAhead(station);
  }

  /** Lets the next job of `key` go, now that `holder` will not try again. */
  releaseKey(key: Key, holder: object): void {
    this.#lines.release(key, holder);
  }

  /** The station that holds `job`, seated or ahead. */
  stationOf(job: J): WorkerLoad<J> | undefined {
    return (job.place as JobList<J, WorkerLoad<J> | undefined> | undefined)?.owner;
  }

  /** Adds a worker that may be given `quota` jobs. */
  join(endpoint: Endpoint<J>, quota: number): WorkerLoad<J> {
    const station = new WorkerLoad(endpoint, this.#seats, quota);
    this.stations.push(station);
    this.#unpark();
    return station;
  }

  /** Removes a worker. Jobs that can run elsewhere are queued again. The others end, and those are returned. */
  leave(station: WorkerLoad<J>, canRunElsewhere: (job: J) => boolean): J[] {
    this.stations.splice(this.stations.indexOf(station), 1);
    const lost = [];
    for (let job; (job = station.ahead.last ?? station.seated.last ?? station.pinned.peek());) {
      const wasSent = this.stationOf(job) !== undefined;
      const survives = !job.isCancelled && job.workerId === undefined && (!wasSent || canRunElsewhere(job));
      if (wasSent) this.#unassign(job);
      else job.place!.remove(job);
      if (survives) this.#enqueue(job);
      else this.#end(job);
      if (!survives && !job.isCancelled) lost.push(job);
    }
    return lost.reverse();
  }

  /** Takes back what waits in a worker, and sends it no more until it moves on. */
  stall(station: WorkerLoad<J>): void {
    this.#recallAhead(station);
    station.isStalled = true;
  }

  /** Tells the time, so that jobs do not wait behind one that takes far longer than expected. */
  observe(now: number): void {
    for (const station of this.stations) {
      station.movedAt ??= now;
      if (station.ahead.size > 0 && now - station.movedAt > STALL_MS && this.stations.length > 1) this.stall(station);
    }
  }

  /** Sends out every job that can go. Sending may run the user's code, which may call back. */
  dispatch(): void {
    if (this.#isDispatching) return;
    this.#isDispatching = true;
    while (this.#seatNext() || this.#sendAhead());
    this.#isDispatching = false;
  }

  #station(id: number | undefined): WorkerLoad<J> | undefined {
    return id === undefined ? undefined : this.stations.find((station) => station.endpoint.id === id);
  }

  #enqueue(job: J): void {
    const home = this.#station(job.key === undefined ? job.workerId : this.#lines.workerOf(job.key));
    (home?.pinned ?? this.#queue).push(job);
    if (this.#aheadCount === 0 || job.priority <= this.#aheadPriority) return;
    for (const station of this.stations) this.#recallAhead(station);
  }

  #unpark(): void {
    for (let job; (job = this.#parked.peek()); this.#enqueue(job)) job.place!.remove(job);
  }

  #end(job: J): void {
    if (job.key !== undefined) this.#lines.leave(job.key, job);
  }

  #seatNext(): boolean {
    const next = this.#queue.peek();
    let best: WorkerLoad<J> | undefined;
    for (const station of this.stations) {
      if (station.freeSeats === 0) continue;
      const own = station.pinned.peek();
      const mayGo = own && (station.quota > 0 || own.workerId !== undefined);
      if (mayGo && !(next && precedes(next, own) && this.#isOpen(station))) return this.#assign(own, station, false);
      if (!this.#isOpen(station)) continue;
      const lead = best ? best.seated.size - station.seated.size : 1;
      if (lead > 0 || (lead === 0 && next?.key !== undefined && station.keys < best!.keys)) best = station;
    }
    if (!best) return false;
    if (this.#aheadCount > 0 && (!next || next.priority < this.#aheadPriority) && this.#takeOver()) return true;
    if (!next) return false;
    if (next.key === undefined || best.keys === 0 || this.#expectedWorkers === 0) {
      return this.#assign(next, best, false);
    }
    next.place!.remove(next);
    this.#parked.push(next);
    return true;
  }

  /** Whether it may seat a job of the common queue. Jobs do not double up while they could have a new worker. */
  #isOpen(station: WorkerLoad<J>): boolean {
    return station.quota > 0 && (station.isIdle || this.demand > this.#expectedWorkers * station.seated.size);
  }

  /** Queues the later half of some worker's waiting jobs again, for one that has a free seat. */
  #takeOver(): boolean {
    return this.stations.some((station) => this.#recallAhead(station, Math.ceil(station.ahead.size / 2)));
  }

  #sendAhead(): boolean {
    const job = this.#queue.peek();
    if (!job?.mayGoAhead || job.key !== undefined) return false;
    if (this.#aheadCount > 0 && job.priority !== this.#aheadPriority) return false;
    let best: WorkerLoad<J> | undefined;
    for (const station of this.stations) {
      if (station.takesAhead(job) && !(best && best.load <= station.load)) best = station;
    }
    return best !== undefined && this.#assign(job, best, true);
  }

  #assign(job: J, station: WorkerLoad<J>, isAhead: boolean): true {
    job.place!.remove(job);
    station.quota--;
    station.load += job.weight = station.weightOf(job);
    if (isAhead) {
      station.ahead.push(job);
      this.#aheadCount++;
      this.#aheadPriority = job.priority;
    } else {
      this.#seat(job, station);
    }
    if (job.key !== undefined) {
      if (this.#lines.workerOf(job.key) !== station.endpoint.id) station.keys++;
      this.#lines.bind(job.key, station.endpoint.id);
    }
    try {
      const extra = station.endpoint.send(job, isAhead);
      if (extra === 0 || this.stationOf(job) !== station) return true;
      job.weight += extra;
      station.load += extra;
    } catch (error) {
      if (this.stationOf(job) !== station) return true;
      station.quota++;
      this.finish(job);
      this.#onRefused(job, error);
    }
    return true;
  }

  #seat(job: J, station: WorkerLoad<J>): void {
    station.seated.push(job);
    station.moveOn();
    if (!job.isCancelled) this.running++;
  }

  #unassign(job: J): void {
    const station = this.stationOf(job)!;
    const wasAhead = job.place === station.ahead;
    job.place!.remove(job);
    station.load -= job.weight;
    if (job.isCancelled) station.cancelled--;
    if (wasAhead) return void this.#aheadCount--;
    if (!job.isCancelled) this.running--;
    const next = station.ahead.first;
    if (!next) return;
    station.ahead.remove(next);
    this.#aheadCount--;
    this.#seat(next, station);
    station.endpoint.promote(next);
  }

  #takeBack(station: WorkerLoad<J>, job: J): boolean {
    // First those behind it, or the worker could start one between now and being killed.
    if (job.place === station.seated) this.#recallAhead(station);
    if (this.#recall(station, job)) return true;
    job.isCancelled = true;
    station.cancelled++;
    if (job.place === station.seated) this.running--;
    else this.#recallAhead(station);
    return false;
  }

  #recall(station: WorkerLoad<J>, job: J): boolean {
    if (!station.endpoint.recall(job)) return false;
    station.quota++;
    this.#unassign(job);
    return true;
  }

  /** From the back, since the worker takes from the front. Returns whether it got any. */
  #recallAhead(station: WorkerLoad<J>, most = Infinity): boolean {
    const before = station.ahead.size;
    for (let job; before - station.ahead.size < most && (job = station.ahead.last) && this.#recall(station, job);) {
      if (!job.isCancelled) this.#queue.push(job);
    }
    return station.ahead.size < before;
  }
}
