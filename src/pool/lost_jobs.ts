// What becomes of the jobs of a worker that will say nothing more. A job is queued again only on proof that it has not
// started, so that no task runs twice.
import type { Call } from "../calls/call.ts";
import type { LastWords } from "../wire/protocol.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";
import { cutBatch } from "./sent_batches.ts";

/** What the host has heard of the worker: its last words, or else all that it sent or not. */
export type Heard = LastWords | "everything" | "not everything";

export interface LostCall {
  readonly call: Call;
  readonly mayHaveStarted: boolean;
}

/** Takes the jobs from a worker that is gone or abandoned. Returns the calls that are lost with it, in their order. */
export function takeJobsFrom(worker: PoolWorker, heard: Heard): LostCall[] {
  const { scheduler } = worker.backend;
  const hasNotStarted = proofOfNoStart(worker, heard);
  const lost: LostCall[] = [];
  // From the back, so that none becomes active.
  for (const job of worker.load.jobs().reverse()) {
    const isUnstarted = job.state === "queued" || hasNotStarted(job);
    if (isUnstarted && job.isActive) job.resendsLeft--;
    if (isUnstarted && job.mayBeResent) {
      job.watch?.neverBegan();
      scheduler.takeBack(job);
      continue;
    }
    if (job.state !== "cancelling") {
      lost.push({ call: job.call, mayHaveStarted: !isUnstarted });
      if (job.call.batch) cutBatch(worker, job);
    }
    const mayStillRun = worker.state === "abandoned" && !isUnstarted;
    if (mayStillRun && job.key !== undefined) {
      job.setTimer(undefined);
      job.reportGone();
      scheduler.abandon(job);
    } else scheduler.finish(job);
  }
  // A caller's handler may end other calls, and those must not try to stop a job that is no more.
  for (const { call } of lost) call.attempt = undefined;
  return lost.reverse();
}

function proofOfNoStart({ flags }: PoolWorker, heard: Heard): (job: PoolJob) => boolean {
  if (flags) return (job) => flags.recall(job.ticket);
  if (heard === "not everything") return () => false;
  if (heard === "everything") {
    // A worker reports the end of each task before it starts the one behind.
    return (job) => job.startReport === "unasked" ? !job.isActive : job.startReport === "awaited";
  }
  const running = new Set(heard.running);
  return (job) => !running.has(job.ticket);
}
