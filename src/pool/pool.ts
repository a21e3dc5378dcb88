import { type Deferred, deferred } from "../base/deferred.ts";
import { WorkerStartError } from "../base/errors.ts";
import { closedError } from "../calls/open_calls.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { startRemedy, withoutScript } from "../platform/module_url.ts";
import { messageOf } from "../values/error_codec.ts";
import type { PoolContext } from "./pool_job.ts";
import { PoolWorker, type WorkerEvents } from "./pool_worker.ts";

/** These bound the threads: how many more than `parallelism` may be stuck, draining, and tearing down. */
const SPARE_STUCK = 4;
const SPARE_DRAINING = 4;
const SPARE_TEARING_DOWN = 16;
/** This many workers in a row that crash before any task count as a failure to start. */
const MAX_BARREN_CRASHES = 3;
/** After a failure to start, a pool that has other workers does not try again for this long. */
const START_BACKOFF_MS = 1000;
/** The idle timeout of a worker that would keep the program alive. */
const PINNING_IDLE_MS = 1000;

/** Decides how many workers there are: it starts, replaces and retires them. */
export class Pool implements WorkerEvents {
  /** Replaced and never changed, so that a worker may come or go while it is iterated. */
  workers: readonly PoolWorker[] = [];
  /** How many workers have crashed or been killed. */
  restarts = 0;

  readonly #context: PoolContext;
  /** How many places are kept filled. Demand raises it, and idleness lowers it. */
  #size: number;
  #lastId = 0;
  #barrenCrashes = 0;
  /** While it is set no worker joins the others, so that a broken module causes no loop. */
  #stopBackoff: (() => void) | undefined;
  #stopSweep: (() => void) | undefined;
  #started: Deferred<void> | undefined;
  #lastIdToStart = 0;
  #stopped: Deferred<void> | undefined;

  constructor(context: PoolContext) {
    this.#context = context;
    this.#size = context.config.minWorkers;
  }

  /** Whether more work could make it start no more workers. */
  get isFull(): boolean {
    return this.#size === this.#context.config.maxWorkers;
  }

  /** Starts the workers that are needed. */
  grow(): void {
    const { scheduler, loop, calls, config: { minWorkers, maxWorkers } } = this.#context;
    const ready = scheduler.workers.length;
    if (ready === maxWorkers) return void (scheduler.expect(0) && loop.request());
    let placed = this.#count(({ hasPlace }) => hasPlace);
    if (placed === 0) this.#endBackoff();
    const mayGrow = !this.#stopBackoff && !this.#stopped;
    if (scheduler.expect((mayGrow ? maxWorkers : placed) - ready)) loop.request();
    const kept = calls.status === "open" ? this.#size : 0;
    const needed = scheduler.demand && Math.max(ready + scheduler.demand, minWorkers);
    if (mayGrow) this.#size = Math.min(Math.max(kept, needed), maxWorkers);
    for (; mayGrow && placed < this.#size; placed++) {
      this.workers = [...this.workers, new PoolWorker(++this.#lastId, this.#context, this)];
    }
    for (const worker of this.workers) if (!worker.isLaunched && worker.hasPlace) this.#launch(worker);
  }

  /** Fills every place, and returns the workers that have one. */
  fill(): PoolWorker[] {
    this.#endBackoff();
    this.#size = this.#context.config.maxWorkers;
    this.grow();
    return this.workers.filter(({ hasPlace }) => hasPlace);
  }

  /** Resolves when all workers are ready. */
  start(): Promise<void> {
    const { promise } = this.#started ??= deferred();
    this.fill();
    this.#lastIdToStart = this.#lastId;
    return promise;
  }

  /** Resolves when all workers are gone or abandoned. Gracefully, each is torn down once it is idle. */
  stop(force: boolean): Promise<void> {
    this.#stopSweep?.();
    this.#endBackoff();
    this.#started = void this.#started?.reject(closedError("start the workers"));
    const { promise } = this.#stopped ??= deferred();
    if (force) { for (const worker of this.workers) worker.discard(); }
    return promise;
  }

  /** Moves each worker on in its life cycle, and replaces those that have left. */
  maintain(): void {
    const { source, maxWorkers } = this.#context.config;
    for (const worker of this.workers) worker.review(this.#stopped !== undefined);
    // In the calling thread, workers would share their module.
    const mayDrain = source !== undefined && this.#count(isDraining) < maxWorkers + SPARE_DRAINING;
    for (const { load } of this.workers) load.isReplaceable = mayDrain;
    if (this.workers.some(isGone)) this.workers = this.workers.filter((worker) => !isGone(worker));
    this.grow();
    if (this.#started && !this.workers.some(({ id, state }) => state === "starting" && id <= this.#lastIdToStart)) {
      this.#started = void this.#started.resolve();
    }
    if (this.#stopped && this.workers.every(({ state }) => state === "abandoned")) this.#stopped.resolve();
  }

  /** Call it when the host returns to its event loop. */
  rest(now: number, isAwaited: boolean): void {
    for (const worker of this.workers) {
      worker.keepAlive(isAwaited || (this.#stopped !== undefined && worker.state !== "abandoned"));
    }
    if (!this.#stopSweep) this.#sweep(now);
  }

  failedToStart(worker: PoolWorker, cause: unknown): Error {
    const { scheduler, loop, config: { source, startup, logger } } = this.#context;
    const url = typeof source === "string" ? source : "";
    const where = url ? `from ${url}` : source ? 'from the "worker" function' : "in the calling thread";
    const message = `Cannot start a worker ${where}: ${withoutScript(messageOf(cause))}\n${
      startRemedy(url, startup.servedBy, cause)
    }`
      .trim();
    const error = new WorkerStartError(message, { cause });
    logger.event("error", `worker ${worker.id} failed. ${message}`);
    this.#stopBackoff ??= startBackgroundTimer(START_BACKOFF_MS, () => (this.#endBackoff(), loop.request()));
    this.#barrenCrashes = 0;
    this.#size = this.#count(({ hasPlace }) => hasPlace);
    this.#started = void this.#started?.reject(error);
    // Otherwise some worker may yet run them.
    if (this.#size === 0) { for (const { call } of scheduler.waitingJobs()) call.refuse(error); }
    return error;
  }

  lost(worker: PoolWorker, cause: unknown, isBarren: boolean): void {
    this.restarts++;
    if (!isBarren) this.#barrenCrashes = 0;
    else if (++this.#barrenCrashes >= MAX_BARREN_CRASHES || this.#stopBackoff) {
      this.failedToStart(worker, cause);
    }
  }

  #endBackoff(): void {
    this.#stopBackoff = void this.#stopBackoff?.();
  }

  #count(test: (worker: PoolWorker) => boolean): number {
    let count = 0;
    for (const worker of this.workers) if (test(worker)) count++;
    return count;
  }

  #launch(worker: PoolWorker): void {
    const { source, maxWorkers } = this.#context.config;
    // In the calling thread, a setup must not overlap the teardown of the same module.
    if (this.#count(({ isTearingDown }) => isTearingDown) >= (source ? maxWorkers + SPARE_TEARING_DOWN : 1)) return;
    const stuck = this.#count(({ isStuck }) => isStuck);
    if (stuck + this.#count((other) => other.hasPlace && other.isLaunched) < maxWorkers + SPARE_STUCK) worker.launch();
    else if (!this.workers.some((other) => other.isStuck && other.state === "stopping")) {
      const remedy = "Call context.throwIfCancelled() in long loops.";
      worker.launch(new Error(`${stuck} are stuck in loops that this runtime cannot stop. ${remedy}`));
    }
  }

  /** Retires the workers that have been idle too long, and comes back when the next one will have been. */
  #sweep(now: number): void {
    const { scheduler, config: { minWorkers, idleTimeout } } = this.#context;
    let soonest = Infinity;
    for (const worker of this.#started || this.#stopped ? [] : this.workers) {
      const { state, load, pinsProgram } = worker;
      if (state !== "ready" || !load.isIdle || load.pinned.size > 0) continue;
      if (scheduler.workers.length <= minWorkers && !pinsProgram) continue;
      const due = (load.movedAt ??= now) + Math.min(idleTimeout, pinsProgram ? PINNING_IDLE_MS : Infinity);
      // Never at once, so that the caller of `start` or of the last task finds its worker.
      if (this.#stopSweep && due <= now) {
        worker.retire("it is idle");
        this.#size = scheduler.workers.length;
      } else soonest = Math.min(soonest, due);
    }
    this.#stopSweep = soonest === Infinity
      ? undefined
      : startBackgroundTimer(Math.max(soonest - now, 1), () => this.#sweep(performance.now()));
  }
}

function isDraining({ state }: PoolWorker): boolean {
  return state === "draining";
}

function isGone({ state }: PoolWorker): boolean {
  return state === "gone";
}
