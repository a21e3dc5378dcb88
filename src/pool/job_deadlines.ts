// The two deadlines of a job in a worker: its `timeout`, and `killAfter` once it is cancelled.
import { startDeadline } from "../wire/deadline.ts";
import { timeoutError } from "./failures.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** How soon a kill that could hit the wrong task is considered again. */
const RECONSIDER_MS = 100;

/** Call it when the task has started. */
export function armTimeout(worker: PoolWorker, job: PoolJob): void {
  const { call } = job;
  if (call.settings.timeout === Infinity) return;
  job.pipeWaitAtStart = worker.link.traffic?.waitedMs ?? 0;
  arm(worker, job, call.settings.timeout, () => {
    const error = timeoutError(call);
    const ran = job.stop(error);
    call.fail(error, ran);
  });
}

/**
 * Whether a task that has ended after `ms` has missed its timeout. The worker's own measure decides, for a host that was too
 * busy to see the time pass. What a process has spent waiting for that host does not count.
 */
export function isLate({ link }: PoolWorker, job: PoolJob, ms: number): boolean {
  const waitedMs = (link.traffic?.waitedMs ?? 0) - job.pipeWaitAtStart;
  return ms - waitedMs > job.call.settings.timeout;
}

/** Call it when a cancelling job is active. The worker is killed unless the job ends within `killAfter`. */
export function armKill(worker: PoolWorker, job: PoolJob, wasPaused: boolean): void {
  const { killAfter, startTimeout } = worker.backend.config;
  // A job that was running may itself be what holds the thread, and keeps the other from ending.
  const patienceMs = wasPaused ? Infinity : startTimeout;
  let waitedMs = 0;
  const consider = (): void => {
    if (isHeldUp()) waitForThread();
    else if (mayBeBlameless(worker, job)) arm(worker, job, RECONSIDER_MS, consider);
    else kill();
  };
  const kill = (): void => {
    worker.kill(new Error(`task "${job.call.name}" went on for ${killAfter} ms after it was cancelled`), "was stopped");
  };
  const isHeldUp = (): boolean =>
    (waitedMs < patienceMs && isBehindAnother(worker, job)) || (waitedMs < startTimeout && mayAnotherGoOn(worker, job));
  // It cannot end while another job holds the thread, so its time begins after that.
  const waitForThread = (): void => {
    waitedMs += RECONSIDER_MS;
    arm(worker, job, RECONSIDER_MS, () => isHeldUp() ? waitForThread() : arm(worker, job, killAfter, consider));
  };
  arm(worker, job, killAfter, consider);
}

/** Whether a job that has taken its place, or the call of an object, is likely to hold the thread. */
function isBehindAnother(worker: PoolWorker, job: PoolJob): boolean {
  const active = worker.load.active.toArray();
  if (active.length <= worker.backend.config.tasksPerWorker) return false;
  const mayHoldThread = (other: PoolJob): boolean =>
    other.state === "running" && !other.awaitsStart && (job.hasBeenPaused || other.target !== undefined);
  return active.slice(active.indexOf(job) + 1).some(mayHoldThread);
}

/** Whether a job that has been awaiting may have gone on, and hold the thread. The order of the list does not show that. */
function mayAnotherGoOn({ load }: PoolWorker, job: PoolJob): boolean {
  // The call of an object never says so. That is reason enough only for a generator, which mostly just waits.
  const isGenerator = job.call.sink !== undefined;
  return load.active.toArray().some(({ state, hasBeenPaused, target, call }) =>
    state === "running" ? hasBeenPaused && !call.sink : state === "awaiting" && target !== undefined && isGenerator
  );
}

/** Whether a cancelled job that has not been heard to end may not be what holds its worker. */
function mayBeBlameless({ load, flags }: PoolWorker, job: PoolJob): boolean {
  // What the flags would not give back has started, so some result is on its way.
  if (flags) return load.ahead.size > 0;
  const hasNeighbours = load.active.size > load.counts.cancelling;
  return job.startReport === "awaited" && hasNeighbours;
}

function arm({ link, backend }: PoolWorker, job: PoolJob, ms: number, expire: () => void): void {
  job.setTimer(startDeadline(link, ms, expire, backend.loop));
}
