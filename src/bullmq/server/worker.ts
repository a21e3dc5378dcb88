import { baseOptions, type Job, type Processor, type QueueConfig, type Worker } from "../redis/bullmq.ts";

/** How often a job may lose its server and run again. It bounds the harm of a task that crashes the process. */
const MAX_STALLS = 3;

/** Starts the BullMQ worker, which does the fetching, the locking and the recovery of stalled jobs. */
export function startWorker(
  config: QueueConfig,
  { concurrency, stallTimeout }: { concurrency: number; stallTimeout: number },
  processor: Processor,
): Worker {
  class TolerantWorker extends config.bullmq.Worker {
    /** BullMQ throws on data that is not JSON before the job can fail, and so would fetch it again for ever. */
    override createJob(raw: object, id: string): Job {
      try {
        return super.createJob(raw, id);
      } catch {
        return super.createJob({ ...raw, data: "null" }, id);
      }
    }
  }
  return new TolerantWorker(config.queue, processor, {
    ...baseOptions(config),
    concurrency,
    lockDuration: stallTimeout,
    stalledInterval: Math.ceil(stallTimeout / 2),
    maxStalledCount: MAX_STALLS,
    runRetryDelay: 500,
    // These apply to the jobs of other programs. A few failures stay, as nobody else is told their reason.
    removeOnComplete: { count: 0 },
    removeOnFail: { count: 100 },
  });
}

/** Tells BullMQ that the job has been moved back to the queue, and is neither completed nor failed. */
export function handedBack(): Error {
  return Object.assign(new Error("The job was handed back"), { name: "WaitingError" });
}
