import { deferred } from "../../base/deferred.ts";
import { QueueFullError } from "../../base/errors.ts";
import { messageOf } from "../../transport/error_codec.ts";
import type { Call } from "../calls/call.ts";
import { type Backend, closedError, Desk } from "../calls/desk.ts";
import type { Settings } from "../calls/settings.ts";
import type { Config } from "../options.ts";
import { type Key, Pace } from "../scheduler/job.ts";
import { Scheduler } from "../scheduler/scheduler.ts";
import { CapacityWaiters } from "./capacity.ts";
import type { Courier } from "./courier.ts";
import { Pool } from "./pool.ts";
import { type JobDriver, PoolJob } from "./pool_job.ts";
import { type Port, Pump, type PumpClient } from "./pump.ts";

/** The one key that all tasks of a sequential executor share. */
const SEQUENTIAL_KEY = 0;

/** Runs calls on a pool of workers. It joins the desk, the scheduler, the pool and the pump. */
export class Engine implements Backend, JobDriver, PumpClient {
  readonly config: Config;
  readonly desk: Desk;
  readonly scheduler: Scheduler<PoolJob>;
  readonly pump: Pump = new Pump(this);
  readonly pool: Pool;
  readonly #paces = new Map<string, Pace>();
  readonly #capacity = new CapacityWaiters();

  constructor(config: Config) {
    this.config = config;
    this.desk = new Desk(this, config.registry);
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
    return this.desk.isBusy;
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
    if (this.desk.status !== "open") return Promise.reject(closedError("wait for capacity"));
    return this.#capacity.wait(() => this.#hasRoom(settings));
  }

  /** Resolves to what `then` returns once all workers are ready. A graceful close waits for that. */
  whenStarted<T>(then: () => T): Promise<T> {
    if (this.desk.status !== "open") return Promise.reject(closedError("start the workers"));
    const started = this.desk.hold(() => this.pool.start().then(then));
    const request = (): void => this.pump.request();
    request();
    started.then(request, request);
    return started.then();
  }

  attempt(call: Call): void {
    let pace = this.#paces.get(call.name);
    if (!pace) this.#paces.set(call.name, pace = new Pace());
    this.pump.request();
    const job = call.attempt = new PoolJob(call, pace, this);
    this.scheduler.add(job);
    this.scheduler.dispatch();
    if (call.cargo?.transfer && !job.assignment) call.detachTransfer();
    this.pool.renew();
    this.pool.grow();
  }

  ended(call: Call): void {
    const key = call.settings.retry && this.keyOf(call);
    if (key !== undefined) this.scheduler.releaseKey(key, call);
    this.pump.request();
  }

  calls(): Call[] {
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

  keyOf({ settings }: Pick<Call, "settings">): Key | undefined {
    return this.config.sequential ? SEQUENTIAL_KEY : settings.key;
  }

  stopJob(job: PoolJob, reason: unknown): number | undefined {
    const { assignment } = job;
    const courier = this.#courierOf(job);
    // Not dispatching here keeps the other tasks of the same signal from starting before their turn to be cancelled.
    this.pump.request();
    if (this.scheduler.withdraw(job)) return undefined;
    courier!.cancel(assignment!, reason);
    if (this.config.logger.enabledExecution) courier!.log(job.call, `was stopped: ${messageOf(reason)}`);
    return performance.now() - (assignment!.seatedAt ?? performance.now());
  }

  forward(job: PoolJob, message: unknown, transfer: readonly object[] | undefined): boolean {
    // A message could not be recalled with its task, so the task is recalled first.
    if (this.scheduler.holdBack(job)) this.pump.request();
    return this.#courierOf(job)?.forward(job.assignment!, message, transfer) ?? false;
  }

  grant(job: PoolJob, count: number): void {
    this.#courierOf(job)?.grant(job.assignment!, count);
  }

  whenGone({ assignment }: PoolJob): Promise<void> | undefined {
    if (!assignment) return undefined;
    // Somebody waits for it, so it keeps the program alive.
    return this.desk.hold(() => (assignment.gone ??= deferred()).promise).finally(() => this.pump.request());
  }

  #courierOf(job: PoolJob): Courier | undefined {
    return this.scheduler.stationOf(job)?.endpoint as Courier | undefined;
  }

  /** A task that needs only a worker's start, or the next dispatch, does not count as waiting. */
  #hasRoom(settings: Settings): boolean {
    const { scheduler, config: { maxQueue } } = this;
    const queued = this.desk.outstanding - scheduler.running;
    return queued < maxQueue || queued - Math.min(scheduler.demand, scheduler.freeSeats) < maxQueue ||
      scheduler.hasSeatFor(this.keyOf({ settings })) ||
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
