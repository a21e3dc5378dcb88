import { badOption, checkCount, checkNumber, checkOptional } from "../base/checks.ts";
import type { CloseOptions } from "../calls/closing.ts";
import { AsyncExecutor } from "../executor/async_executor.ts";
import { bindToContext } from "../platform/async_context.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import { checkStoredNames, type ServeQueueOptions, toQueueConfig } from "./options.ts";
import { Server } from "./server/server.ts";

/** A machine's place at a queue, as {@linkcode serveQueue} returns it. */
export interface QueueServer extends AsyncDisposable {
  /**
   * Takes no more jobs, finishes the running ones and disconnects. `force` stops them, and hands them back to the queue
   * for another server, and `timeout` does so after a while. It is safe to repeat, and a forced close may follow a graceful one.
   */
  close(options?: CloseOptions): Promise<void>;
}

/**
 * Runs the jobs of a queue on a local executor, until the server is closed. A job can name only that executor's tasks.
 *
 * It resolves when the workers are ready and Redis has answered, and rejects with `WorkerStartError` or
 * `QueueUnavailableError` otherwise. From then on it outlasts any outage of Redis.
 */
export function serveQueue<Tasks extends TaskRegistry>(options: ServeQueueOptions<Tasks>): Promise<QueueServer> {
  const action = "serve a queue";
  const config = toQueueConfig(action, options, "executor", "concurrency", "stallTimeout", "logger");
  const { executor, concurrency, stallTimeout = 30_000, logger } = options;
  if (!(executor instanceof AsyncExecutor)) throw badOption(action, "executor", "an AsyncExecutor", executor);
  if (concurrency !== undefined) checkCount(action, "concurrency", concurrency, 1);
  // BullMQ gives it to Redis and to `setTimeout` as it is.
  const isTime = (ms: number): boolean => Number.isInteger(ms) && ms >= 100 && ms < 2 ** 31;
  checkNumber(action, "stallTimeout", stallTimeout, "a whole number of milliseconds from 100, below 2^31", isTime);
  checkOptional(action, "logger", logger, "function");
  const backend = AsyncExecutor.internals.backendOf(executor);
  const classes = checkStoredNames(action, backend.config.classes);
  return executor.start().then(() =>
    Server.start({ ...config, classes }, {
      executor: executor as unknown as AsyncExecutor,
      taskNames: backend.taskNames(),
      concurrency: concurrency ?? Math.max(executor.info.workers.length, 1),
      stallTimeout,
      logger: logger ? bindToContext(logger) : (_level, message) => console.warn(message),
    })
  );
}
