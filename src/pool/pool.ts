import { type Deferred, deferred } from "../base/deferred.ts";
import { closedError } from "../calls/open_calls.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { startError } from "./handshake.ts";
import type { PoolBackend } from "./pool_backend.ts";
import { PoolWorker } from "./pool_worker.ts";

/** These bound the threads: how many more than `parallelism` may be stuck, draining, and tearing down. */
const SPARE_STUCK = 4;
const SPARE_DRAINING = 4;
const SPARE_TEARING_DOWN = 16;
/** This many workers in a row that crash before any task count as a failure to start. */
const MAX_EARLY_CRASHES = 3;
/** After a failure to start, a pool that has other workers does not try again for this long. */
const START_BACKOFF_MS = 1000;
/** The idle timeout of a worker that would keep the program alive. */
const PINNING_IDLE_MS = 1000;

/** Decides how many workers there are: it starts, replaces and retires them. */
export class Pool {
  /** Replaced and never changed, so that a worker may come or go while it is iterated. */
  workers: readonly PoolWorker[] = [];
  /** How many workers have crashed or been killed. */
  restarts = 0;

  readonly #backend: PoolBackend;
  /** How many workers are kept in service. Demand raises it, and idleness lowers it. */
  #size: number;
  #lastId = 0;
  #earlyCrashes = 0;
  /** While it is set no worker joins the others, so that a broken module causes no loop. */
  #stopBackoff: (() => void) | undefined;
  #stopSweep: (() => void) | undefined;
  #started: Deferred<void> | undefined;
  #lastIdToStart = 0;
  #closed: Deferred<void> | undefined;

  constructor(backend: PoolBackend) {
    this.#backend = backend;
    this.#size = backend.config.minWorkers;
  }

  /** Whether more work could make it start no more workers. */
  get isFull(): boolean {
    return this.#size === this.#backend.config.maxWorkers;
  }

  /** Starts the workers that are needed. */
  grow(): void {
    const { scheduler, calls, config: { minWorkers, maxWorkers } } = this.#backend;
    const ready = scheduler.workers.length;
    if (ready === maxWorkers) return this.#expect(0);
    let inService = this.#count(({ isInService }) => isInService);
    if (inService === 0) this.#endBackoff();
    const mayGrow = !this.#stopBackoff && !this.#closed;
    this.#expect((mayGrow ? maxWorkers : inService) - ready);
    const kept = calls.status === "open" ? this.#size : 0;
    const needed = scheduler.demand === 0 ? 0 : Math.max(ready + scheduler.demand, minWorkers);
    if (mayGrow) this.#size = Math.min(Math.max(kept, needed), maxWorkers);
    for (; mayGrow && inService < this.#size; inService++) {
      this.workers = [...this.workers, new PoolWorker(++this.#lastId, this.#backend)];
    }
    for (const worker of this.workers) if (!worker.isLaunched && worker.isInService) this.#launch(worker);
  }

  /** Grows to its full size, and returns the workers in service. */
  fill(): PoolWorker[] {
    this.#endBackoff();
    this.#size = this.#backend.config.maxWorkers;
    this.grow();
    return this.workers.filter(({ isInService }) => isInService);
  }

  /** Resolves when all workers are ready. */
  start(): Promise<void> {
    const { promise } = this.#started ??= deferred();
    // Deno may run microtasks while it creates a worker, and with them `maintain`.
    this.#lastIdToStart = Infinity;
    this.fill();
    this.#lastIdToStart = this.#lastId;
    return promise;
  }

  /** Resolves when all workers are gone or abandoned. Gracefully, each is torn down once it is idle. */
  close(force: boolean): Promise<void> {
    this.#stopSweep?.();
    this.#endBackoff();
    this.#failStart(closedError("start the workers"));
    const { promise } = this.#closed ??= deferred();
    if (force) this.workers.forEach((worker) => worker.killSilently());
    return promise;
  }

  /** Moves each worker on in its life cycle, and replaces those that have left. */
  maintain(): void {
    const { source, maxWorkers } = this.#backend.config;
    for (const worker of this.workers) worker.review(this.#closed !== undefined);
    // In the calling thread, workers would share their module.
    const mayDrain = source !== undefined && this.#count(isDraining) < maxWorkers + SPARE_DRAINING;
    for (const { load } of this.workers) load.isReplaceable = mayDrain;
    if (this.workers.some(isGone)) this.workers = this.workers.filter((worker) => !isGone(worker));
    this.grow();
    if (this.#started && !this.workers.some(({ id, state }) => state === "starting" && id <= this.#lastIdToStart)) {
      this.#started.resolve();
      this.#started = undefined;
    }
    if (this.#closed && this.workers.every(({ state }) => state === "abandoned")) this.#closed.resolve();
  }

  /** Call it when the host returns to its event loop. */
  rest(now: number, isAwaited: boolean): void {
    for (const worker of this.workers) {
      worker.keepAlive(isAwaited || (this.#closed !== undefined && worker.state !== "abandoned"));
    }
    if (!this.#stopSweep) this.#sweep(now);
  }

  /** Returns the error for those who waited for the worker. */
  failedToStart(worker: PoolWorker, cause: unknown): Error {
    const { scheduler, loop, config } = this.#backend;
    const error = startError(config, cause);
    config.logger.event("error", `worker ${worker.id} failed. ${error.message}`);
    this.#stopBackoff ??= startBackgroundTimer(START_BACKOFF_MS, () => {
      this.#endBackoff();
      loop.request();
    });
    this.#earlyCrashes = 0;
    this.#size = this.#count(({ isInService }) => isInService);
    this.#failStart(error);
    // Otherwise some worker may yet run them.
    if (this.#size === 0) scheduler.waitingJobs().forEach(({ call }) => call.refuse(error));
    return error;
  }

  /** The code of `worker` has been edited, so it is recycled. The executor may be outdated too: only demand replaces it. */
  outdate(worker: PoolWorker): void {
    worker.load.quota = -Infinity;
    this.#size = 0;
    this.#backend.loop.request();
  }

  /** A worker has crashed or been killed. */
  lost(worker: PoolWorker, cause: unknown, hadNoTask: boolean): void {
    this.restarts++;
    this.#earlyCrashes = hadNoTask ? this.#earlyCrashes + 1 : 0;
    if (hadNoTask && (this.#earlyCrashes >= MAX_EARLY_CRASHES || this.#stopBackoff)) this.failedToStart(worker, cause);
  }

  #expect(workers: number): void {
    if (this.#backend.scheduler.expect(workers)) this.#backend.loop.request();
  }

  #failStart(error: Error): void {
    this.#started?.reject(error);
    this.#started = undefined;
  }

  #endBackoff(): void {
    this.#stopBackoff?.();
    this.#stopBackoff = undefined;
  }

  #count(test: (worker: PoolWorker) => boolean): number {
    let count = 0;
    for (const worker of this.workers) if (test(worker)) count++;
    return count;
  }

  #launch(worker: PoolWorker): void {
    const { source, maxWorkers } = this.#backend.config;
    // In the calling thread, a setup must not overlap the teardown of the same module.
    if (this.#count(({ isTearingDown }) => isTearingDown) >= (source ? maxWorkers + SPARE_TEARING_DOWN : 1)) return;
    const stuck = this.#count(({ isStuck }) => isStuck);
    if (stuck + this.#count((other) => other.isInService && other.isLaunched) < maxWorkers + SPARE_STUCK) {
      worker.launch();
    } else if (!this.workers.some((other) => other.isStuck && other.state === "stopping")) {
      const remedy = "Call context.throwIfCancelled() in long loops.";
      worker.launch(new Error(`${stuck} are stuck in loops that this runtime cannot stop. ${remedy}`));
    }
  }

  /** Retires the workers that have been idle too long, and comes back when the next one will have been. */
  #sweep(now: number): void {
    const { scheduler, config: { minWorkers, idleTimeout } } = this.#backend;
    let soonest = Infinity;
    for (const worker of this.#started || this.#closed ? [] : this.workers) {
      const { state, load, pinsProgram } = worker;
      if (state !== "ready" || !load.isIdle || load.pinned.size > 0 || load.objects.size > 0) continue;
      if (scheduler.workers.length <= minWorkers && !pinsProgram) continue;
      load.movedAt ??= now;
      const due = load.movedAt + Math.min(idleTimeout, pinsProgram ? PINNING_IDLE_MS : Infinity);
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
