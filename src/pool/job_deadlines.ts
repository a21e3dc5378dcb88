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
  arm(worker, job, call.settings.timeout, () => {
    const error = timeoutError(call);
    const ran = job.stop(error);
    call.fail(error, ran);
  });
}

/** Call it when a cancelling job is active. The worker is killed unless the job ends within `ms`. */
export function armKill(worker: PoolWorker, job: PoolJob, ms: number = worker.backend.config.killAfter): void {
  arm(worker, job, ms, () => {
    if (hasBorrower(worker, job)) return armKillAfterBorrower(worker, job);
    if (mayBeBlameless(worker, job)) return armKill(worker, job, RECONSIDER_MS);
    const { killAfter } = worker.backend.config;
    worker.kill(new Error(`task "${job.call.name}" went on for ${killAfter} ms after it was cancelled`), "was stopped");
  });
}

/** A job that has lent its place cannot end while the borrower holds the thread, so its time begins after that. */
function armKillAfterBorrower(worker: PoolWorker, job: PoolJob): void {
  arm(worker, job, RECONSIDER_MS, () => {
    if (hasBorrower(worker, job)) armKillAfterBorrower(worker, job);
    else armKill(worker, job);
  });
}

function hasBorrower(worker: PoolWorker, job: PoolJob): boolean {
  const active = worker.load.active.toArray();
  if (active.length <= worker.backend.config.tasksPerWorker || !job.hasBeenSuspended) return false;
  return active.slice(active.indexOf(job) + 1).some((later) => later.state === "running" && !later.awaitsStart);
}

/** Whether a cancelled job that has not been heard to end may not be what holds its worker. */
function mayBeBlameless({ load, flags }: PoolWorker, job: PoolJob): boolean {
  // What the flags would not give back has started, so some result is on its way.
  if (flags) return load.ahead.size > 0;
  const hasNeighbours = load.counts.running + load.counts.suspended > 0;
  return job.startReport === "awaited" && hasNeighbours;
}

function arm({ link, backend }: PoolWorker, job: PoolJob, ms: number, expire: () => void): void {
  job.setTimer(startDeadline(link, ms, expire, backend.loop));
}
