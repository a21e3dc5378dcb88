// A batch is one job for consecutive items of a `map`. Batches need the task flags, and one task at a time in a worker.
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { ITEM } from "../wire/protocol.ts";
import { MAX_ITEMS } from "../wire/task_flags.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** How much work a batch is meant to be, and when one that takes longer has its remaining items taken back. */
const BATCH_MICROSECONDS = 1000;
const OVERDUE_BATCH_MS = 10;

/** Writes the items after the first for as long as they are small and quick, and gives up the rest. Returns how many. */
export function writeLaterItems({ link, flags }: PoolWorker, { call, ticket, estimate, order }: PoolJob): number {
  const batch = call.batch!;
  const most = Math.floor(Math.min(batch.size, BATCH_MICROSECONDS / estimate.microseconds, MAX_ITEMS));
  let count = 1;
  while (count < most && link.writeSmall(ITEM, ticket, batch.input(count))) count++;
  flags!.offerItems(ticket);
  if (!call.isTerminated) batch.keep(count, order);
  return count - 1;
}

/** Call it when a batch gets its turn. */
export function armBatchCut(worker: PoolWorker, job: PoolJob): void {
  job.setTimer(startBackgroundTimer(OVERDUE_BATCH_MS, () => cutRunningBatch(worker)));
}

/** Takes back the items that the running batch has not started, and so that they keep their order, all behind it. */
export function cutRunningBatch(worker: PoolWorker): void {
  const { load, backend } = worker;
  if (!lastTaskOf(load)?.call.batch && !load.ahead.last?.call.batch) return;
  backend.loop.request();
  backend.scheduler.recallAhead(load);
  load.isStalled = true;
  // What could not be recalled has started, and the host has yet to read that those before it have ended.
  const job = load.ahead.last ?? lastTaskOf(load)!;
  if (job.call.batch && job.state !== "cancelling") cutBatch(worker, job);
}

/** The calls of objects join a worker's jobs whatever it is running. */
function lastTaskOf({ active }: PoolWorker["load"]): PoolJob | undefined {
  let job = active.last;
  while (job?.target) job = job.previous;
  return job;
}

/** Gives the items that the worker has not started back to their `map`. */
export function cutBatch({ flags }: PoolWorker, { call, ticket, order }: PoolJob): void {
  const kept = flags!.cutItems(ticket);
  if (kept > 0) call.batch!.keep(kept, order);
}
