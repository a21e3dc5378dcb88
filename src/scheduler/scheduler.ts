import { AHEAD_BUDGET, type Container, type Job, type Key, precedes } from "./job.ts";
import { JobQueue } from "./job_queue.ts";
import { KeyQueues } from "./key_queues.ts";
import { ObjectHomes } from "./object_homes.ts";
import { type Endpoint, PoolTotals, WorkerLoad } from "./worker_load.ts";

/** A worker that has not moved on for this long loses the jobs that wait in it. */
const STALL_MS = 20;
/** Jobs that only their worker can give back may be lost with it. Only a queue this long is worth that risk. */
const LONG_QUEUE = 32;

/**
 * Decides which job goes to which worker, and when. It knows neither `Worker` nor the clock, and it alone changes the
 * state of a job. Nothing is sent except in `dispatch`.
 *
 * A job waits for the turn of its key, then in the queue, and then runs in a worker. To spare a worker the wait for its
 * next job, short jobs are also sent ahead to busy ones. Those are recalled for an idle worker, a higher priority or a
 * cancellation. Jobs of one key may wait behind each other in its worker, which runs one at a time.
 *
 * The host may be waiting for another job before it lets a suspended one go on. So a suspended job lends its place to a
 * job that could otherwise never start: one that only its worker may run, or any once suspended jobs hold every place.
 * An awaiting job gives its place to any. The call of an object goes to that object's worker without waiting for one.
 */
export class Scheduler<J extends Job> {
  /** The workers that take jobs. Others may still hold some. */
  readonly workers: WorkerLoad<J>[] = [];
  readonly keys: KeyQueues<J> = new KeyQueues(
    (job) => this.#enqueue(job),
    (job, before) => this.#mayFollow(job, before),
  );
  readonly objects: ObjectHomes<J> = new ObjectHomes();

  readonly #totals = new PoolTotals();
  readonly #tasksPerWorker: number;
  readonly #maxPlaces: number;
  readonly #onRefused: (job: J, error: unknown) => void;
  readonly #queue = new JobQueue<J>();
  /** Jobs of new keys that wait for a new worker, since every worker has a key already, and a key never moves. */
  readonly #parked = new JobQueue<J>();
  #expectedWorkers = 0;
  #lastOrder = 0;
  /** All jobs that are ahead have this priority, so that none of them can overtake a higher one. */
  #aheadPriority = 0;
  #isDispatching = false;

  /** `onRefused` gets a job that has ended because sending it threw, or because its object is gone. */
  constructor(maxWorkers: number, tasksPerWorker: number, onRefused: (job: J, error: unknown) => void) {
    this.#tasksPerWorker = tasksPerWorker;
    this.#maxPlaces = maxWorkers * tasksPerWorker;
    this.#onRefused = onRefused;
  }

  /** The jobs that users see as running. */
  get running(): number {
    return this.#totals.running + this.#totals.suspended + this.#totals.awaiting;
  }

  /** The jobs that may be using a core. */
  get computing(): number {
    return this.#totals.running;
  }

  /** The jobs that any worker could start. */
  get demand(): number {
    return this.#queue.size + this.#parked.size + this.objects.homeless.size + this.#totals.ahead;
  }

  /** How many more jobs could run at once, in the expected workers too. */
  get free(): number {
    const isLending = this.#isLending;
    let free = this.#expectedWorkers * this.#tasksPerWorker;
    for (const worker of this.workers) free += isLending ? worker.freeByLending : worker.free;
    return isLending ? free : Math.min(free, this.#placesLeft);
  }

  /** Whether a new job with this key would have to wait for nothing but its worker's start. */
  couldStart(key: Key | undefined): boolean {
    if (key !== undefined && this.keys.isBusy(key)) return false;
    const home = this.#homeOf(key);
    return home ? home.freeByLending > home.pinned.size : this.free > this.demand;
  }

  /** The jobs that belong to no worker yet. */
  waitingJobs(): J[] {
    const queued = [this.#queue, this.#parked, this.objects.homeless].flatMap((container) => container.toArray());
    return [...queued, ...this.keys.waitingJobs()];
  }

  // Workers come and go.

  /** Says how many more workers are starting or could be started. Returns whether jobs may have waited for one in vain. */
  expect(workers: number): boolean {
    const isFewer = workers < this.#expectedWorkers;
    this.#expectedWorkers = workers;
    if (isFewer) this.#unpark();
    return isFewer;
  }

  /** The picture of a new worker, which is recycled after `quota` jobs. It gets none before `open`. */
  createLoad(endpoint: Endpoint<J>, quota: number): WorkerLoad<J> {
    return new WorkerLoad(endpoint, this.#tasksPerWorker, quota, this.#totals);
  }

  /** Lets a worker take jobs. */
  open(worker: WorkerLoad<J>): void {
    this.workers.push(worker);
    this.#unpark();
  }

  /** Gives a worker no more jobs, and lets its keys move. Its objects have no worker any more. */
  close(worker: WorkerLoad<J>): void {
    this.workers.splice(this.workers.indexOf(worker), 1);
    this.#expectedWorkers++;
    for (const job of worker.pinned.toArray()) if (!job.isBroadcast) this.#requeue(job);
    for (const object of worker.objects) this.objects.evict(object);
    for (const job of worker.objectCalls.toArray()) this.#enqueue(job);
  }

  // The events in the life of a job.

  /**
   * Takes a new job, for one `worker` if it is a broadcast. Returns false if it is certain that a `dispatch` could not
   * send it.
   */
  add(job: J, worker?: WorkerLoad<J>): boolean {
    // Each item of a batch has a number in the order, which it keeps if it moves to another job.
    job.order = job.call.batch?.order ?? this.#lastOrder + 1;
    this.#lastOrder += job.call.size;
    if (job.key === undefined) this.#enqueue(job, worker);
    else this.keys.enter(job.key, job);
    // Its container has linked it to the job before it.
    const waitsBehindAnother = job.previous !== undefined;
    return !waitsBehindAnother;
  }

  /** The task of an active job waits for something that another job may have to bring about. */
  pause(job: J, state: "suspended" | "awaiting"): void {
    const worker = job.load!;
    job.moveTo(state, worker.active);
    // However short it was measured, it may now take any time, so nothing waits behind it any more.
    worker.weigh(job, AHEAD_BUDGET);
    this.recallAhead(worker);
    // The next job of its key must not take its place. One that could not be recalled shows that the task has ended.
    if (job.key !== undefined && worker.counts.booked === 0) this.keys.callBack(job.key, job);
  }

  /** A paused job goes on. It does not wait for a place, but shares its thread with whichever job has that now. */
  resume(job: J): void {
    job.load!.wake(job);
    job.moveTo("running", job.container);
  }

  /** Nobody waits for `job` any more. It is done if it is certain not to have started, and otherwise cancelling. */
  cancel(job: J): void {
    const worker = job.load;
    if (!worker) return this.finish(job);
    // First those behind it, or the worker could start one between now and being killed.
    if (job.isActive) this.recallAhead(worker);
    if (job.isPaused) worker.wake(job);
    job.moveTo("cancelling", job.container);
    if (worker.endpoint.recall(job)) this.takeBack(job);
    else this.recallAhead(worker);
  }

  /** The worker of `job` is lost, but may still be running it. The job holds its key until `finish`. */
  abandon(job: J): void {
    job.moveTo("cancelling", job.container);
  }

  /** `job` is certain never to start where it is. It is queued again, unless nobody waits for it. */
  takeBack(job: J): void {
    if (job.load) job.load.quota++;
    if (job.state === "cancelling") this.finish(job);
    else this.#requeue(job);
  }

  /** `job` is certain to run no more. */
  finish(job: J): void {
    this.#moveOut(job, "done", undefined);
    if (job.key !== undefined) this.keys.leave(job.key, job);
  }

  /** Takes back jobs that wait in a worker: from the back, since the worker takes from the front. Returns whether it got any. */
  recallAhead(worker: WorkerLoad<J>): boolean {
    const { ahead, endpoint } = worker;
    const before = ahead.size;
    while (ahead.last && endpoint.recall(ahead.last)) this.takeBack(ahead.last);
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
    if (this.objects.homeless.size > 0) this.#placeHomeless();
    let hasMoved = true;
    while (hasMoved) hasMoved = this.#startNext() || this.#sendAhead() || this.#book();
    this.#isDispatching = false;
  }

  // Choosing a worker.

  /** The last jobs of a recycled worker count against its replacement. */
  get #placesLeft(): number {
    return Math.max(this.#maxPlaces - this.#totals.takenPlaces, 0);
  }

  /** Whether suspended jobs hold every place that the pool has or could get. */
  get #isLending(): boolean {
    const { suspendedPlaces } = this.#totals;
    if (suspendedPlaces === 0) return false;
    const reachablePlaces = (this.workers.length + this.#expectedWorkers) * this.#tasksPerWorker;
    return suspendedPlaces >= Math.min(reachablePlaces, this.#maxPlaces);
  }

  /** Whether `worker` may start a job of the common queue. */
  #isOpen(worker: WorkerLoad<J>): boolean {
    if (worker.isUsedUp) return false;
    if (this.#isLending) return worker.freeByLending > 0;
    if (worker.free === 0 || this.#placesLeft === 0) return false;
    // Jobs do not double up while they could have a new worker.
    return worker.busy === 0 || this.demand > this.#expectedWorkers * worker.busy;
  }

  /** Whether `worker` may start `job`, which no other worker may run. */
  #mayStartPinned(job: J, worker: WorkerLoad<J>): boolean {
    if (worker.freeByLending === 0 || (worker.isUsedUp && !job.isBroadcast)) return false;
    return this.#placesLeft > 0 || worker.counts.suspended > 0 || this.#isLending;
  }

  /** Takes one step towards starting a job. Returns false if there is none to take. */
  #startNext(): boolean {
    const next = this.#queue.peek();
    let best: WorkerLoad<J> | undefined;
    for (const worker of this.workers) {
      if (worker.objectCalls.first && this.#startObjectCall(worker.objectCalls.first, worker)) return true;
      const isOpen = this.#isOpen(worker);
      const pinned = worker.pinned.peek();
      if (pinned && this.#mayStartPinned(pinned, worker) && !(isOpen && next && precedes(next, pinned))) {
        this.#send(pinned, worker, "running");
        return true;
      }
      if (isOpen && (!best || suitsBetter(worker, best, next?.key))) best = worker;
    }
    if (!best) return false;

    const aheadJobsGoFirst = this.#totals.ahead > 0 && (!next || next.priority < this.#aheadPriority);
    if (aheadJobsGoFirst && this.#recallForFreeWorker()) return true;
    if (!next) return false;

    const waitsForNewWorker = next.key !== undefined && best.keyCount > 0 && this.#expectedWorkers > 0;
    if (waitsForNewWorker) next.moveTo("queued", this.#parked);
    else this.#send(next, best, "running");
    return true;
  }

  /** Returns whether the worker could take the job. */
  #startObjectCall(job: J, worker: WorkerLoad<J>): boolean {
    this.recallAhead(worker);
    if (!worker.takesObjectCall) return false;
    this.#send(job, worker, "running");
    return true;
  }

  /** Finds workers for new objects, and ends the calls of those that are gone. */
  #placeHomeless(): void {
    const { objects } = this;
    for (const job of objects.homeless.toArray()) {
      // The handler of one call may have ended another.
      if (job.container !== objects.homeless) continue;
      const { object, member } = job.target!;
      if (member === "create") objects.house(job, this.workers, this.#expectedWorkers > 0);
      else {
        this.finish(job);
        this.#onRefused(job, object.lostError(job.call.name));
      }
    }
  }

  /** Queues the later half of some worker's waiting jobs again, of those that another could run. */
  #recallForFreeWorker(): boolean {
    return this.workers.some(({ ahead, counts, endpoint }) => {
      const before = counts.ahead;
      for (let job = ahead.last; job?.container === ahead && counts.ahead > before >> 1;) {
        const { previous } = job;
        if (job.state !== "booked") {
          if (!endpoint.recall(job)) break;
          this.takeBack(job);
        }
        job = previous;
      }
      return counts.ahead < before;
    });
  }

  #mayGoAhead(job: J): boolean {
    return job.mayGoAhead && (job.priority === this.#aheadPriority || !this.#totals.hasJobsAhead);
  }

  /** Returns whether it sent a job of the common queue. */
  #sendAhead(): boolean {
    const job = this.#queue.peek();
    const mayGetNewWorker = job?.key !== undefined && this.#expectedWorkers > 0;
    if (!job || mayGetNewWorker || !this.#mayGoAhead(job)) return false;
    let best: WorkerLoad<J> | undefined;
    for (const worker of this.workers) {
      if (worker.takesAhead(job) && (!best || worker.weight < best.weight)) best = worker;
    }
    if (!best || (best.endpoint.ahead === "on request" && this.demand < LONG_QUEUE)) return false;
    this.#send(job, best, "ahead");
    return true;
  }

  /** Returns whether it sent a pinned job ahead. */
  #book(): boolean {
    const next = this.#queue.peek();
    for (const worker of this.workers) {
      const job = worker.pinned.peek();
      if (!job || (next && precedes(next, job)) || !this.#mayGoAhead(job) || !worker.takesAhead(job)) continue;
      this.#send(job, worker, "booked");
      return true;
    }
    return false;
  }

  /** Whether `job` may be queued for the worker that has the job `before` it in its key, without overlapping that. */
  #mayFollow(job: J, before: J): boolean {
    const isInWorker = before.state === "running" || before.state === "booked";
    if (!isInWorker || this.#tasksPerWorker > 1 || before.load !== this.#homeOf(job.key)) return false;
    return job.priority === before.priority && !job.keyHolder && !job.target && before.mayBeFollowed;
  }

  // Moving jobs.

  #homeOf(key: Key | undefined): WorkerLoad<J> | undefined {
    const id = key === undefined ? undefined : this.keys.workerOf(key);
    return id === undefined ? undefined : this.workers.find(({ endpoint }) => endpoint.id === id);
  }

  #enqueue(job: J, home = this.#homeOf(job.key)): void {
    if (job.target) return this.#moveOut(job, "queued", this.objects.queueFor(job));
    this.#moveOut(job, "queued", home?.pinned ?? this.#queue);
    if (job.priority <= this.#aheadPriority || !this.#totals.hasJobsAhead) return;
    for (const worker of this.workers) this.recallAhead(worker);
  }

  #requeue(job: J): void {
    if (job.key === undefined) return this.#enqueue(job);
    this.#moveOut(job, "queued", undefined);
    if (!this.keys.callBack(job.key, job)) this.#enqueue(job);
  }

  /** A key stays with the worker that has begun a job of it. For the call of an object it only keeps the order. */
  #bindKey(job: J, worker: WorkerLoad<J>): void {
    if (job.key === undefined || job.load !== worker || job.state === "ahead" || job.target) return;
    if (this.keys.workerOf(job.key) !== worker.endpoint.id) worker.keyCount++;
    this.keys.bind(job.key, worker.endpoint.id);
  }

  #unpark(): void {
    while (this.#parked.size > 0) this.#enqueue(this.#parked.peek()!);
  }

  #send(job: J, worker: WorkerLoad<J>, state: "running" | "ahead" | "booked"): void {
    job.moveTo(state, state === "running" ? worker.active : worker.ahead);
    if (state === "running") worker.moveOn();
    else this.#aheadPriority = job.priority;
    worker.quota--;
    worker.weigh(job, worker.weightOf(job));
    // A getter in the input may end the call, so the job may have left the worker again by the time this returns.
    try {
      const extraWeight = worker.endpoint.send(job);
      if (job.load === worker) worker.weigh(job, job.weight + extraWeight);
      this.#bindKey(job, worker);
    } catch (error) {
      if (job.load !== worker) return;
      worker.quota++;
      this.finish(job);
      this.#onRefused(job, error);
    }
  }

  /** Moves `job` to where no worker has it. If that frees a place, the next job that waits in its worker is active. */
  #moveOut(job: J, state: "queued" | "done", container: Container<J> | undefined): void {
    const { load: worker, isActive } = job;
    job.moveTo(state, container);
    if (!worker) return;
    worker.weigh(job, 0);
    worker.endpoint.release(job);
    if (!isActive) return;

    const next = worker.ahead.first;
    // One that was cancelled too late to be recalled has stayed in the list.
    next?.moveTo(next.isAhead ? "running" : "cancelling", worker.active);
    worker.moveOn();
    if (!next) return;
    worker.endpoint.activate(next);
    this.#bindKey(next, worker);
  }
}

/** A job goes to the worker with the fewest, and a new key to the one of those with the fewest keys. */
function suitsBetter<J extends Job>(worker: WorkerLoad<J>, other: WorkerLoad<J>, key: Key | undefined): boolean {
  if (worker.busy !== other.busy) return worker.busy < other.busy;
  if (worker.active.size !== other.active.size) return worker.active.size < other.active.size;
  return key !== undefined && worker.keyCount < other.keyCount;
}
