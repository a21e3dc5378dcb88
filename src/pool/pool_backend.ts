import { QueueFullError } from "../base/errors.ts";
import { Call, type Outcome } from "../calls/call.ts";
import { type Backend, closedError, OpenCalls } from "../calls/open_calls.ts";
import { DEFAULT_SETTINGS, type Settings } from "../calls/settings.ts";
import { currentContext } from "../platform/async_context.ts";
import { type Key, TimeEstimate } from "../scheduler/job.ts";
import { Room } from "../scheduler/room.ts";
import { Scheduler } from "../scheduler/scheduler.ts";
import { AttemptWatch } from "./attempt_watch.ts";
import { type Config, destinationOf } from "./config.ts";
import { HostLoop } from "./host_loop.ts";
import { KeyWaits } from "./key_waits.ts";
import { Pool } from "./pool.ts";
import { contextsOfJobs, PoolJob } from "./pool_job.ts";
import { cutRunningBatch } from "./sent_batches.ts";

/** The one key that all tasks of a sequential executor share. */
const SEQUENTIAL_KEY = 0;
const MAX_ESTIMATES = 10_000;

/** Runs calls on a pool of workers. Each attempt becomes a job for the scheduler, and the pool provides the workers. */
export class PoolBackend implements Backend {
  readonly config: Config;
  readonly calls: OpenCalls;
  readonly scheduler: Scheduler<PoolJob>;
  readonly loop: HostLoop = new HostLoop(this);
  readonly keyWaits: KeyWaits = new KeyWaits(this);
  readonly pool: Pool;
  readonly concurrency: number;
  readonly runsHere: boolean;
  readonly keepsArguments = true;
  readonly #room: Room;
  readonly #estimates = new Map<string, TimeEstimate>();

  constructor(config: Config) {
    this.config = config;
    this.concurrency = config.maxWorkers * config.tasksPerWorker;
    this.runsHere = config.source === undefined;
    this.calls = new OpenCalls(this, config.registry, config);
    this.scheduler = new Scheduler(config.maxWorkers, config.tasksPerWorker, onRefused);
    this.#room = new Room(config.maxQueue, this.scheduler, this.calls, () => this.loop.request());
    this.pool = new Pool(this);
    this.pool.grow();
    this.loop.request();
  }

  get isBusy(): boolean {
    return this.calls.isBusy || this.#room.isAwaited;
  }

  /** Whether a thread is left over for the host to spin on. */
  get hasFreeCore(): boolean {
    return this.scheduler.computing < this.config.cores;
  }

  /** Acts on what has changed since the last turn of the host's loop. */
  advance(now: number): void {
    this.scheduler.observe(now);
    this.scheduler.dispatch();
    this.pool.maintain();
    this.#room.check();
  }

  /** The host is about to return to its event loop. */
  rest(now: number): void {
    this.keyWaits.review();
    this.pool.rest(now, this.isBusy);
  }

  refusalForRoom(settings: Settings): Error | undefined {
    const key = this.#keyOf(settings);
    const { target } = settings;
    // The call of an object waits for no place, but only for its key or behind very many others.
    const goesAtOnce = target && !this.scheduler.objects.homeOf(target.object)?.objectCalls.size &&
      (key === undefined || !this.scheduler.keys.isBusy(key));
    if (goesAtOnce || this.#room.admit(key)) return undefined;
    const limit = `maxQueue is ${this.config.maxQueue}`;
    return new QueueFullError(`Cannot queue another task: ${limit}. Await waitForCapacity() first, or raise it.`);
  }

  /** Whatever has to be counted, timed or overlapped for each item keeps a map to one call for each. */
  takesBatches({ timeout, deadline, priority, key, retry, onProgress }: Settings): boolean {
    const { sharedMemory, sequential, tasksPerWorker, maxQueue, recycleAfter, logger } = this.config;
    return sharedMemory && !sequential && tasksPerWorker === 1 && !logger.enabledExecution && priority === 0 &&
      Math.min(timeout, deadline, maxQueue, recycleAfter) === Infinity && key === undefined && !retry && !onProgress;
  }

  runsInTurn(settings: Settings): boolean {
    return this.#keyOf(settings) !== undefined;
  }

  whenRoom(): Promise<void> | undefined {
    return this.#room.take() ? undefined : this.waitForRoom();
  }

  waitForRoom(): Promise<void> {
    if (this.calls.status !== "open") return Promise.reject(closedError("wait for capacity"));
    return this.#room.wait();
  }

  /** The tasks that it can run, once a worker is ready. */
  taskNames(): string[] {
    const names = new Set(this.pool.workers.flatMap(({ sender }) => [...sender.taskIndexes.keys()]));
    return [...names].filter((name) => !this.calls.refusalOf(name));
  }

  /** Resolves once all workers are ready. A graceful close waits for that. */
  start(): Promise<void> {
    if (this.calls.status !== "open") return Promise.reject(closedError("start the workers"));
    this.loop.request();
    return this.calls.hold(() => this.pool.start()).finally(() => this.loop.request());
  }

  /** Each worker gets its part at once, even while it starts, so that no later task can come first. */
  async broadcast(name: string, input: unknown): Promise<unknown[]> {
    const refusal = this.calls.refusalOf(name);
    if (refusal) throw refusal;
    return await Promise.all(
      this.pool.fill().map(({ id }) => {
        // A sequential executor has one worker, and nothing may jump its queue.
        const place = this.config.sequential ? {} : { priority: Infinity, workerId: id };
        return this.calls.accept(new Call(this.calls, name, input, { ...DEFAULT_SETTINGS, ...place }), undefined);
      }),
    );
  }

  startAttempt(call: Call): void {
    const { workerId } = call.settings;
    this.loop.request();
    const job = new PoolJob(call, this.#keyOf(call.settings), this.#estimateOf(call.name), this);
    call.attempt = job;
    if (this.config.observe) {
      job.watch = new AttemptWatch(this.config.observe, call, job);
      call.watch = job.watch;
    }
    if (this.runsHere) contextsOfJobs.set(job, currentContext());
    const worker = workerId === undefined ? undefined : this.pool.workers.find(({ id }) => id === workerId);
    const mayGo = this.scheduler.add(job, worker?.load);
    if (job.priority > 0) this.pool.workers.forEach(cutRunningBatch);
    if (mayGo) this.scheduler.dispatch();
    if (call.prepared?.transfer && job.state === "queued") {
      call.detachTransfer(this.config.classes, destinationOf(this.config));
    }
    if (!this.pool.isFull) this.pool.grow();
  }

  ended(call: Call, outcome: Outcome | undefined, value: unknown, executionTime: number | undefined): void {
    const { observe } = this.config;
    if (outcome && observe) (call.watch ?? new AttemptWatch(observe, call)).end(outcome, value, executionTime);
    const key = call.settings.retry && this.#keyOf(call.settings);
    if (key !== undefined) this.scheduler.keys.release(key, call);
    this.loop.request();
  }

  attempted(): Call[] {
    const held = this.pool.workers.flatMap(({ load }) => load.jobs());
    return [...held, ...this.scheduler.waitingJobs()].map(({ call }) => call);
  }

  beginClosing(): void {
    this.#room.rejectAll(closedError("wait for capacity"));
    for (const { sender } of this.pool.workers) sender.announceClosing();
  }

  stop(force: boolean): Promise<void> {
    this.loop.request();
    return this.pool.close(force);
  }

  #keyOf(settings: Settings): Key | undefined {
    // A subtask runs within the turn of its parent.
    return this.config.sequential && !settings.isSubtask ? SEQUENTIAL_KEY : settings.key;
  }

  #estimateOf(name: string): TimeEstimate {
    let estimate = this.#estimates.get(name);
    if (estimate) return estimate;
    // Without a registry any name gets this far, and a server may be sent new ones without end.
    if (this.#estimates.size >= MAX_ESTIMATES) this.#estimates.clear();
    estimate = new TimeEstimate();
    this.#estimates.set(name, estimate);
    return estimate;
  }
}

function onRefused({ call }: PoolJob, error: unknown): void {
  const { signal } = call.settings;
  call.attempt = undefined;
  if (signal?.aborted) call.cancel(signal.reason);
  else call.refuse(error);
}
