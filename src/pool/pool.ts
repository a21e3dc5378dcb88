import { type Deferred, deferred } from "../base/deferred.ts";
import { WorkerCrashedError, WorkerStartError } from "../base/errors.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { startRemedy } from "../platform/module_url.ts";
import { messageOf } from "../values/error_codec.ts";
import { closedError } from "../calls/open_calls.ts";
import type { PoolContext, PoolJob } from "./pool_job.ts";
import { type HandleEvents, PoolWorker } from "./pool_worker.ts";

/** Each abandoned worker beyond this many takes up a place in the pool, which bounds the number of threads. */
const SPARE_ABANDONED = 4;
/** This many workers in a row that crash before any task count as a failure to start. */
const MAX_BARREN_CRASHES = 3;
/** After a failure to start, a pool that has other workers does not try again for this long. */
const START_BACKOFF_MS = 1000;
/** The idle timeout of a worker that would keep the program alive. */
const PINNING_IDLE_MS = 1000;

/** Decides how many workers there are: it starts, replaces and retires them. */
export class Pool implements HandleEvents {
  /** Replaced and never changed, so that a worker may come or go while it is iterated. */
  handles: readonly PoolWorker[] = [];
  /** How many workers have crashed or been killed. */
  restarts = 0;
  isClosing = false;

  readonly #context: PoolContext;
  #minWorkers: number;
  #lastId = 0;
  #abandoned = 0;
  /** Workers to start whatever the demand, in place of lost ones. */
  #replacements = 0;
  #barrenCrashes = 0;
  /** While it is set no worker is started, so that a broken module causes no loop. */
  #failedAt: number | undefined;
  #isKeptAlive = false;
  #stopSweep: (() => void) | undefined;
  #started: Deferred<void> | undefined;
  #stopped: Deferred<void> | undefined;

  constructor(context: PoolContext) {
    this.#context = context;
    this.#minWorkers = context.config.minWorkers;
  }

  /** There is new work, which is a reason to try again after a failure. */
  renew(): void {
    if (this.#failedAt === undefined) return;
    if (this.#count(isServing) === 0 || performance.now() - this.#failedAt > START_BACKOFF_MS) {
      this.#failedAt = undefined;
    }
  }

  /** Starts the workers that are needed. */
  grow(): void {
    const { scheduler, pump } = this.#context;
    const limit = this.#limit;
    const isBlocked = this.#failedAt !== undefined || this.#stopped !== undefined;
    const expected = isBlocked ? this.#count(isStarting) : Math.max(limit - scheduler.stations.length, 0);
    if (scheduler.expect(expected)) pump.request();
    if (isBlocked || (this.handles.length >= limit && limit > 0)) return;
    if (limit <= 0) return this.#giveUp(this.#allAbandonedError());
    const floor = this.#started ? limit : this.isClosing ? 0 : this.#minWorkers;
    const starting = this.#count(isStarting);
    let wanted = Math.max(scheduler.demand - starting, floor - this.#count(isServing), this.#replacements);
    for (; wanted > 0 && this.handles.length < limit; wanted--) this.#spawn();
  }

  /** Retires the workers that are due, and starts the workers that are needed. */
  maintain(): void {
    for (const handle of this.handles) {
      const { station } = handle;
      if (!station?.isIdle || !(station.quota <= 0 || this.#stopped)) continue;
      if (!this.isClosing) this.#replacements++;
      this.#retire(handle, this.#stopped ? "the executor is closing" : "it has reached recycleAfter");
    }
    this.grow();
    if (!this.#started || this.#context.scheduler.stations.length < this.#limit) return;
    this.#started.resolve();
    this.#started = undefined;
  }

  /** Call it when the host returns to its event loop. */
  rest(now: number, hasWork: boolean): void {
    const isWanted = hasWork || this.#stopped !== undefined;
    for (const handle of this.handles) {
      if (isWanted !== this.#isKeptAlive) handle.keepAlive(isWanted);
      if (handle.station?.isIdle) handle.courier!.idleSince ??= now;
    }
    this.#isKeptAlive = isWanted;
    if (!this.#stopSweep) this.#sweep(now);
  }

  /** Resolves when all workers are ready. */
  start(): Promise<void> {
    this.#failedAt = undefined;
    return (this.#started ??= deferred()).promise;
  }

  /** Resolves when all workers are gone. Gracefully, each is torn down once it is idle. */
  stop(force: boolean): Promise<void> {
    const stopped = this.#stopped ??= deferred();
    this.#stopSweep?.();
    this.#started?.reject(closedError("start the workers"));
    this.#started = undefined;
    for (const handle of this.handles) if (force || handle.state === "loading") handle.discard();
    if (this.handles.length === 0) stopped.resolve();
    return stopped.promise;
  }

  ready(handle: PoolWorker): void {
    this.#context.config.logger.event("info", `worker ${handle.id} started`);
    if (this.isClosing) handle.courier!.announceClosing();
  }

  failedToStart(handle: PoolWorker, cause: unknown): void {
    const { source, logger } = this.#context.config;
    const url = typeof source === "string" ? source : "";
    const where = url ? `from ${url}` : source ? 'from the "worker" function' : "in the calling thread";
    const message = `Cannot start a worker ${where}: ${messageOf(cause)}\n${startRemedy(url, cause)}`.trim();
    logger.event("error", `worker ${handle.id} failed. ${message}`);
    this.#failedAt = performance.now();
    this.#barrenCrashes = 0;
    this.#replacements = 0;
    this.#giveUp(new WorkerStartError(message, { cause }));
  }

  lost(handle: PoolWorker, cause: unknown, lost: PoolJob[], wasKilled: boolean): void {
    const what = `${handle.id} ${wasKilled ? "was stopped" : "crashed"}`;
    const names = lost.map(({ call }) => `"${call.name}"`).join(", ");
    const { logger } = this.#context.config;
    logger.event(
      wasKilled ? "warn" : "error",
      `worker ${what}${names && ` while running ${names}`}: ${messageOf(cause)}`,
    );
    this.restarts++;
    if (wasKilled || lost.length > 0 || handle.courier!.executed > 0) {
      this.#barrenCrashes = 0;
      this.#failedAt = undefined;
      if (!this.isClosing) this.#replacements++;
    } else if (++this.#barrenCrashes >= MAX_BARREN_CRASHES || this.#failedAt !== undefined) {
      this.failedToStart(handle, cause);
    }
    // A caller's handler may end other calls, and those must not try to stop a job that is no more.
    for (const { call } of lost) call.attempt = undefined;
    for (const { call } of lost) {
      const message = `Worker ${what} while running task "${call.name}": ${messageOf(cause)}`;
      call.fail(new WorkerCrashedError(message, { taskName: call.name, cause }), undefined);
    }
  }

  gone(handle: PoolWorker): void {
    this.handles = this.handles.filter((other) => other !== handle);
    if (this.handles.length === 0) this.#stopped?.resolve();
    this.#context.pump.request();
  }

  abandoned(handle: PoolWorker, isStillRunning: boolean): void {
    this.#abandoned += isStillRunning ? 1 : -1;
    this.#context.pump.request();
    const { logger } = this.#context.config;
    if (!isStillRunning) return logger.event("info", `abandoned worker ${handle.id} has ended`);
    const count = `${this.#abandoned} so far`;
    logger.write("warn", `worker ${handle.id} is abandoned (${count}): it is in a loop that this runtime cannot stop`);
  }

  get #limit(): number {
    return this.#context.config.maxWorkers - Math.max(this.#abandoned - SPARE_ABANDONED, 0);
  }

  #count(test: (handle: PoolWorker) => boolean): number {
    let count = 0;
    for (const handle of this.handles) if (test(handle)) count++;
    return count;
  }

  #spawn(): void {
    const handle = new PoolWorker(++this.#lastId, this.#context, this);
    this.handles = [...this.handles, handle];
    this.#replacements = Math.max(this.#replacements - 1, 0);
    handle.keepAlive(this.#isKeptAlive);
    if (handle.pinsProgram) this.#minWorkers = 0;
  }

  #retire(handle: PoolWorker, why: string): void {
    this.#context.config.logger.event("info", `worker ${handle.id} stops: ${why}`);
    this.#failedAt = undefined;
    handle.retire();
  }

  /** Retires the workers that have been idle too long, and comes back when the next one will have been. */
  #sweep(now: number): void {
    let soonest = Infinity;
    for (const handle of this.#started || this.#stopped ? [] : this.handles) {
      const idleSince = handle.station?.isIdle ? handle.courier!.idleSince : undefined;
      if (idleSince === undefined || this.#context.scheduler.stations.length <= this.#minWorkers) continue;
      const timeout = Math.min(this.#context.config.idleTimeout, handle.pinsProgram ? PINNING_IDLE_MS : Infinity);
      // Never at once, so that the caller of `start` or of the last task finds its worker.
      if (this.#stopSweep && idleSince + timeout <= now) this.#retire(handle, "it is idle");
      else soonest = Math.min(soonest, idleSince + timeout);
    }
    this.#stopSweep = soonest === Infinity
      ? undefined
      : startBackgroundTimer(Math.max(soonest - now, 1), () => this.#sweep(performance.now()));
  }

  /** Rejects `start`, and the waiting tasks too unless some worker may yet run them. */
  #giveUp(error: WorkerStartError): void {
    this.#started?.reject(error);
    this.#started = undefined;
    if (this.#count(isServing) > 0) return;
    for (const { call } of this.#context.scheduler.jobs()) call.refuse(error);
  }

  #allAbandonedError(): WorkerStartError {
    return new WorkerStartError(
      `Cannot start a worker: ${this.#abandoned} are stuck in loops that this runtime cannot stop. ` +
        "Call context.throwIfCancelled() in long loops.",
    );
  }
}

function isStarting({ state }: PoolWorker): boolean {
  return state === "loading" || state === "setup";
}

function isServing(handle: PoolWorker): boolean {
  return handle.state === "ready" || isStarting(handle);
}
