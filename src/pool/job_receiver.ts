import { withCallerStack } from "../calls/caller.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { BULKY_WEIGHT } from "../scheduler/job.ts";
import { cloneError } from "../values/clone_error.ts";
import { messageOf } from "../values/error_classes.ts";
import * as Protocol from "../wire/protocol.ts";
import { errorOf, isResult, timeoutError } from "./failures.ts";
import { armTimeout, isLate } from "./job_deadlines.ts";
import type { PoolBackend } from "./pool_backend.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** Passes what one worker says about its jobs on to the scheduler and to their calls. */
export class JobReceiver {
  /** The tasks that have run to their end in the worker. */
  executed = 0;
  /** When the host last heard of the end of a job. */
  lastHeard = 0;
  /** For observers: when the worker last started a task and last ended one. Both are the earliest times possible. */
  lastStart = 0;
  lastEnd = 0;

  readonly #worker: PoolWorker;
  readonly #backend: PoolBackend;

  constructor(worker: PoolWorker) {
    this.#worker = worker;
    this.#backend = worker.backend;
  }

  /** Takes a frame about a task. */
  receive(kind: number, ticket: number, number: number, value: unknown): void {
    const job = this.#worker.jobs.get(ticket);
    if (!job) return;
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.RESULT:
      case Protocol.FAILURE:
      case Protocol.DROPPED:
        if (kind & Protocol.MORE) return this.#endItem(job, kind, number, value);
        return this.#end(job, kind, number, value);
      case Protocol.STARTED:
        return this.#started(job, number);
      case Protocol.RETURNED:
        job.watch?.neverBegan();
        return this.#backend.scheduler.takeBack(job);
      default:
        if (job.state !== "cancelling") passOn(job, kind, value);
    }
  }

  /** Reads what the worker has said so far. */
  catchUp(): void {
    if (this.#worker.link.drain()) this.#backend.loop.request();
  }

  #started(job: PoolJob, sinceLastStart: number): void {
    if (job.startReport === "awaited") job.startReport = "said";
    if (job.watch) this.lastStart = job.watch.begin(this.#worker.id, this.lastStart + sinceLastStart);
    if (job.state !== "cancelling") armTimeout(this.#worker, job);
  }

  /** The task has ended, after running for `ms`. */
  #end(job: PoolJob, kind: number, ms: number, value: unknown): void {
    const { call } = job;
    const { scheduler, loop, config: { logger, errors } } = this.#backend;
    const isWanted = job.state !== "cancelling";
    this.lastHeard = loop.now;
    if (kind !== Protocol.DROPPED) this.executed++;
    if (job.watch) {
      job.watch.ranFor = ms;
      this.lastEnd = Math.max(this.lastEnd, this.lastStart + ms);
    }
    scheduler.finish(job);
    // User code may run from here on, and must not find a job to stop.
    if (isWanted) call.attempt = undefined;
    this.#worker.requests.taskEnded(job);
    if (!isWanted) return;

    const microsecondsEach = 1000 * ms / (call.batch?.started ?? 1);
    job.estimate.record(kind & Protocol.BULKY ? microsecondsEach + BULKY_WEIGHT : microsecondsEach);
    const hasTimedOut = isLate(this.#worker, job, ms);
    if (!hasTimedOut && isResult(kind)) {
      if (logger.enabledExecution) logger.taskEnded(this.#worker.id, call, `completed in ${ms.toFixed(2)} ms`);
      return call.complete(value, ms);
    }
    const error = hasTimedOut ? timeoutError(call) : errorOf(call, kind, value, errors);
    if (logger.enabledExecution) {
      logger.taskEnded(this.#worker.id, call, `failed after ${ms.toFixed(2)} ms: ${messageOf(error)}`);
    }
    call.fail(error, ms);
  }

  /** An item of a batch has ended, `ms` after the batch's start, and the next item has started. */
  #endItem(job: PoolJob, kind: number, ms: number, value: unknown): void {
    const { call, state, watch } = job;
    this.executed++;
    this.#worker.requests.taskEnded(job);
    job.takePlaceAgain();
    const isSuccess = isResult(kind);
    const isWanted = state !== "cancelling";
    const error = isWanted && !isSuccess ? errorOf(call, kind, value, this.#backend.config.errors) : undefined;
    watch?.endItem(isSuccess ? "completed" : "failed", error, ms);
    if (isWanted) call.batch!.endItem(isSuccess, isSuccess ? value : withCallerStack(error, call.settings.caller));
  }
}

/** Gives the call what its task has sent while it runs. */
function passOn(job: PoolJob, kind: number, value: unknown): void {
  const { call } = job;
  const isUnreadable = (kind & Protocol.UNREADABLE) !== 0;
  switch (kind & Protocol.KIND_MASK) {
    case Protocol.MESSAGE:
      return call.channel.deliver(
        isUnreadable ? { error: cloneError("message", call.name, value) } : { message: value },
      );
    case Protocol.PROGRESS:
      if (isUnreadable) return call.refuse(cloneError("progress", call.name, value));
      return call.reportProgress(value);
    case Protocol.GENERATOR:
      return call.generatorReturned!(value as boolean);
    case Protocol.YIELD:
      if (isUnreadable) return call.refuse(cloneError("result", call.name, value));
      call.sink!.add(value);
      // A listener that keeps up takes the values within this turn of the event loop, and then no place is lent.
      if (call.sink!.isOutOfCredit) nextTurn(() => job.suspendIfOutOfCredit());
  }
}
