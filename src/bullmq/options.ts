import { badOption, checkCount, checkNumber, checkOptional, checkType } from "../base/checks.ts";
import type { AsyncExecutor } from "../executor/async_executor.ts";
import type { LogLevel } from "../pool/logger.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import type { TaskRegistry } from "../worker/registry.ts";
import type { BullMQ, QueueConfig } from "./redis/bullmq.ts";

/**
 * What both sides of a queue are given. Times are in milliseconds.
 * @ignore
 */
export interface QueueOptions {
  /** The module itself: `import * as bullmq from "bullmq"`. */
  readonly bullmq: {
    readonly Queue: new (...args: never[]) => object;
    readonly Worker: new (...args: never[]) => object;
  };
  /** BullMQ's `connection`: options such as `{ host, port }`, or an ioredis client, which is left open. */
  readonly connection: object;
  /** The name of the queue, without a colon. */
  readonly queue: string;
  /** Starts each key in Redis. Default: `"bull"`. */
  readonly prefix?: string;
  /** How long Redis may be silent before waiting for it fails with `QueueUnavailableError`. Default: 10,000. */
  readonly redisTimeout?: number;
  /** The most bytes that one input, result or `SharedData` may take as stored. Default: 32 MiB. */
  readonly maxPayloadBytes?: number;
}

/** The options of a {@linkcode QueueExecutor}. */
export interface QueueExecutorOptions<Tasks extends TaskRegistry = TaskRegistry> extends QueueOptions {
  /** What `defineTasks` returned. Without it the task code stays off this machine, and `execute` is not available. */
  readonly tasks?: Tasks;
  /** Classes of errors to restore, besides those given to `defineTasks`. They are matched by their names. */
  readonly errors?: readonly ErrorClass[];
  /** About how many tasks all servers together run at once. `map` keeps at least four times as many queued. Default: 32. */
  readonly concurrency?: number;
}

/** The options of {@linkcode serveQueue}. */
export interface ServeQueueOptions<Tasks extends TaskRegistry = TaskRegistry> extends QueueOptions {
  /** Runs the jobs. The server starts it, and leaves it open. */
  readonly executor: AsyncExecutor<Tasks>;
  /** How many jobs this server takes at once. Default: one for each worker of `executor`. */
  readonly concurrency?: number;
  /** How long a server may be silent before its jobs count as abandoned, and go to another. Default: 30,000. */
  readonly stallTimeout?: number;
  /** Hears of lost connections and refused jobs. Default: `console.warn`. */
  readonly logger?: (level: LogLevel, message: string) => unknown;
}

export function toQueueConfig(action: string, options: QueueOptions): QueueConfig {
  checkType(action, "options", options, "object");
  const { bullmq, connection, queue, prefix = "bull", redisTimeout = 10_000, maxPayloadBytes = 32 * 2 ** 20 } = options;
  if (typeof bullmq?.Queue?.prototype?.getBackend !== "function" || typeof bullmq.Worker !== "function") {
    throw badOption(action, "bullmq", 'the module of BullMQ 6, from import * as bullmq from "bullmq"', bullmq);
  }
  checkType(action, "connection", connection, "object");
  if (typeof queue !== "string" || !/^[^:]+$/.test(queue)) {
    throw badOption(action, "queue", "a name without a colon", queue);
  }
  checkOptional(action, "prefix", prefix, "string");
  checkNumber(action, "redisTimeout", redisTimeout, "a number of milliseconds above 0", (ms) => ms > 0);
  checkCount(action, "maxPayloadBytes", maxPayloadBytes, 1);
  return { bullmq: bullmq as BullMQ, connection, queue, prefix, redisTimeout, maxPayloadBytes };
}
