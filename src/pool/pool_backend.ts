import { QueueFullError } from "../base/errors.ts";
import type { Call } from "../calls/call.ts";
import { type Backend, closedError, OpenCalls } from "../calls/open_calls.ts";
import type { Settings } from "../calls/settings.ts";
import type { Config } from "../executor/options.ts";
import { type Key, TimeEstimate } from "../scheduler/job.ts";
import { Scheduler } from "../scheduler/scheduler.ts";
import { CapacityWaiters } from "../scheduler/room.ts";
import { Pool } from "./pool.ts";
import { type PoolContext, PoolJob } from "./pool_job.ts";
import { HostLoop, type HostLoopClient, type Port } from "./host_loop.ts";

/** The one key that all tasks of a sequential executor share. */
const SEQUENTIAL_KEY = 0;
const MAX_PACES = 10_000;

/** Runs calls on a pool of workers. It joins the calls, the scheduler, the pool and the pump. */
export class PoolBackend implements Backend, PoolContext, HostLoopClient {
  readonly config: Config;
  readonly calls: OpenCalls;
  readonly scheduler: Scheduler<PoolJob>;
  readonly pump: HostLoop = new HostLoop(this);
  readonly pool: Pool;
  readonly #paces = new Map<string, TimeEstimate>();
  readonly #capacity = new CapacityWaiters();

  constructor(config: Config) {
    this.config = config;
    this.calls = new OpenCalls(this, config.registry);
    this.scheduler = new Scheduler(config.tasksPerWorker, onRefused);
    this.pool = new Pool(this);
    this.pool.grow();
    this.pump.request();
  }

  get concurrency(): number {
    return this.config.maxWorkers * this.config.tasksPerWorker;
  }

  get ports(): readonly Port[] {
    return this.pool.handles;
  }

  get isBusy(): boolean {
    return this.calls.isBusy;
  }

  get hasFreeCore(): boolean {
    return this.scheduler.running < this.config.cores;
  }

  advance(now: number): void {
    this.scheduler.observe(now);
    this.scheduler.dispatch();
    this.pool.maintain();
    this.#capacity.check();
  }

  rest(now: number): void {
    this.pool.rest(now, this.isBusy);
  }

  refusal(settings: Settings): Error | undefined {
    if (this.#hasRoom(settings)) return undefined;
    const limit = `maxQueue is ${this.config.maxQueue}`;
    return new QueueFullError(`Cannot queue another task: ${limit}. Await waitForCapacity() first, or raise it.`);
  }

  whenRoom(settings: Settings): Promise<void> | undefined {
    return this.#hasRoom(settings) ? undefined : this.waitForRoom(settings);
  }

  waitForRoom(settings: Settings): Promise<void> {
    if (this.calls.status !== "open") return Promise.reject(closedError("wait for capacity"));
    return this.#capacity.wait(() => this.#hasRoom(settings));
  }

  /** Resolves to what `then` returns once all workers are ready. A graceful close waits for that. */
  whenStarted<T>(then: () => T): Promise<T> {
    if (this.calls.status !== "open") return Promise.reject(closedError("start the workers"));
    const started = this.calls.hold(() => this.pool.start().then(then));
    const request = (): void => this.pump.request();
    request();
    started.then(request, request);
    return started.then();
  }

  attempt(call: Call): void {
    this.pump.request();
    const job = call.attempt = new PoolJob(call, this.#keyOf(call.settings), this.#paceOf(call.name), this);
    if (this.scheduler.add(job)) this.scheduler.dispatch();
    if (call.prepared?.transfer && !job.assignment) call.detachTransfer();
    this.pool.renew();
    this.pool.grow();
  }

  ended(call: Call): void {
    const key = call.settings.retry && this.#keyOf(call.settings);
    if (key !== undefined) this.scheduler.releaseKey(key, call);
    this.pump.request();
  }

  attempted(): Call[] {
    return this.scheduler.jobs().map((job) => job.call);
  }

  beginClosing(): void {
    this.pool.isClosing = true;
    this.#capacity.rejectAll(closedError("wait for capacity"));
    for (const { station, courier } of this.pool.handles) if (station) courier!.announceClosing();
  }

  stop(force: boolean): Promise<void> {
    this.pump.request();
    return this.pool.stop(force);
  }

  #keyOf(settings: Settings): Key | undefined {
    return this.config.sequential ? SEQUENTIAL_KEY : settings.key;
  }

  #paceOf(name: string): TimeEstimate {
    let pace = this.#paces.get(name);
    if (pace) return pace;
    // Without a registry any name gets this far, and a server may be sent new ones without end.
    if (this.#paces.size >= MAX_PACES) this.#paces.clear();
    this.#paces.set(name, pace = new TimeEstimate());
    return pace;
  }

  /** A task that needs only a worker's start, or the next dispatch, does not count as waiting. */
  #hasRoom(settings: Settings): boolean {
    const { scheduler, config: { maxQueue } } = this;
    const queued = this.calls.outstanding - scheduler.running;
    return queued < maxQueue || queued - Math.min(scheduler.demand, scheduler.freeSeats) < maxQueue ||
      scheduler.hasSeatFor(this.#keyOf(settings)) ||
      // After a failed start no worker is expected, until a task asks for one.
      (queued === 0 && scheduler.stations.length === 0);
  }
}

function onRefused({ call }: PoolJob, error: unknown): void {
  const { signal } = call.settings;
  call.attempt = undefined;
  if (signal?.aborted) call.cancel(signal.reason);
  else call.refuse(error);
}
