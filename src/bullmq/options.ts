import { badOption, checkCount, checkDuration, checkNumber, checkOptional, checkType } from "../base/checks.ts";
import { checkOptions } from "../base/spelling.ts";
import { refuseOption, toSettings } from "../calls/settings.ts";
import type { AsyncExecutor } from "../executor/async_executor.ts";
import type { Observer } from "../pool/events.ts";
import type { LogLevel } from "../pool/logger.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import type { ClassEntry, ListedClass } from "../values/class_list.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { checkWholeText } from "./format/bytes.ts";
import { DEFAULT_KEEP_MS } from "./format/documents.ts";
import { checkConnection } from "./redis/address.ts";
import type { QueueConfig } from "./redis/bullmq.ts";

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
  /** A `redis://` or `rediss://` URL, options such as `{ host, port }`, or an ioredis client, which is copied. */
  readonly connection: string | object;
  /** The name of the queue, without a colon. */
  readonly queue: string;
  /** Starts each key in Redis. Default: `"bull"`. */
  readonly prefix?: string;
  /** How long Redis may be silent, or refuse commands, before waiting for it fails with `QueueUnavailableError`. Default: 10,000. */
  readonly redisTimeout?: number;
  /** The most bytes that one input, result or `SharedData` may take as stored. Default: 32 MiB. */
  readonly maxPayloadBytes?: number;
}

/** The options of a {@linkcode QueueExecutor}. */
export interface QueueExecutorOptions<Tasks extends TaskRegistry = TaskRegistry> extends QueueOptions {
  /** What `defineTasks` or `moduleTasks` returned. Without it the task code stays off this machine, and `execute` is not available. */
  readonly tasks?: Tasks;
  /** Classes of errors to restore, besides those given to `defineTasks`. They are matched by their names. */
  readonly errors?: readonly ErrorClass[];
  /** Classes whose instances should arrive as such, besides those given to `defineTasks`. They are matched by their names. */
  readonly classes?: readonly ClassEntry[];
  /** About how many tasks all servers together run at once. `map` keeps at least four times as many queued. Default: 32. */
  readonly concurrency?: number;
  /** Hears of each attempt at a call as it ends. Submitted jobs have no events here. */
  readonly observe?: Observer | readonly Observer[];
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

/** The options of {@linkcode QueueExecutor.submit}. Times are in milliseconds. */
export interface SubmitOptions {
  /** Names the job. While Redis knows a job of this id, even one that has ended, submitting it again adds nothing: see `remove`. Default: a random one. */
  readonly id?: string;
  /** Higher goes first, among the calls of the queue too. Default: 0. */
  readonly priority?: number;
  /** How long each attempt may run. */
  readonly timeout?: number;
  /** How long it waits before its first attempt. Default: 0. */
  readonly delay?: number;
  /** How often the servers run a task that fails, with a backoff from about a second up to a minute. Default: 1. */
  readonly attempts?: number;
  /** How long the outcome is kept. Default: a day. */
  readonly keepFor?: number;
}

export type SubmitSettings = Required<Omit<SubmitOptions, "id">> & Pick<SubmitOptions, "id">;

export function checkJobId(action: string, id: unknown): void {
  if (typeof id !== "string" || id === "") throw badOption(action, "id", "a string that is not empty", id);
}

/** Returns `classes`. An instance is stored with the name of its class, so no two may have the same. */
export function checkStoredNames(action: string, classes: readonly ListedClass[]): readonly ListedClass[] {
  const twin = classes.find(({ name }, index) => classes.findIndex((other) => other.name === name) !== index);
  if (!twin) return classes;
  throw new TypeError(`Cannot ${action}: two "classes" are called "${twin.name}", and a queue knows each by its name`);
}

export function toSubmitSettings(action: string, options: SubmitOptions = {}): SubmitSettings {
  checkType(action, "options", options, "object");
  if (Reflect.get(options, "signal") !== null) {
    refuseOption(action, options, "signal", "as the job outlives this call. Use cancel(id).");
  }
  refuseOption(action, options, "deadline", 'as the job outlives this call. Use "timeout", or cancel(id).');
  refuseOption(action, options, "retry", 'as the job outlives this call. Use "attempts".');
  refuseOption(action, options, "onProgress", "as the job outlives this call. Use run to hear of progress.");
  const { priority, timeout } = toSettings(action, options, ["id", "delay", "attempts", "keepFor"]);
  const { id, delay = 0, attempts = 1, keepFor = DEFAULT_KEEP_MS } = options;
  if (id !== undefined) checkJobId(action, id);
  // BullMQ keeps the time in a score, with twelve bits to spare.
  checkNumber(action, "delay", delay, "a number of milliseconds from 0 to ten years", (ms) => ms >= 0 && ms < 3.2e11);
  checkCount(action, "attempts", attempts, 1);
  checkDuration(action, "keepFor", keepFor);
  return { id, priority, timeout, delay: Math.ceil(delay), attempts, keepFor };
}

/** `more` are the names of the options that only this side has. */
export function toQueueConfig(action: string, options: QueueOptions, ...more: string[]): Omit<QueueConfig, "classes"> {
  checkOptions(action, options, [
    "bullmq",
    "connection",
    "queue",
    "prefix",
    "redisTimeout",
    "maxPayloadBytes",
    ...more,
  ]);
  const { bullmq, queue, prefix = "bull", redisTimeout = 10_000, maxPayloadBytes = 32 * 2 ** 20 } = options;
  if ("addBulk" in Object(bullmq?.Queue?.prototype) && !("getBackend" in bullmq.Queue.prototype)) {
    throw new TypeError(
      `Cannot ${action}: "bullmq" must be BullMQ 6, received BullMQ 5 or older. Run: npm install bullmq@6`,
    );
  }
  if (typeof bullmq?.Queue?.prototype?.getBackend !== "function" || typeof bullmq.Worker !== "function") {
    throw badOption(action, "bullmq", 'the module of BullMQ 6, from import * as bullmq from "bullmq"', bullmq);
  }
  if (typeof queue !== "string" || !/^[^:]+$/.test(queue)) {
    throw badOption(action, "queue", "a name without a colon", queue);
  }
  checkOptional(action, "prefix", prefix, "string");
  checkWholeText(action, '"prefix" or "queue"', `${prefix}:${queue}`);
  checkNumber(action, "redisTimeout", redisTimeout, "a number of milliseconds above 0", (ms) => ms > 0);
  checkCount(action, "maxPayloadBytes", maxPayloadBytes, 1);
  const connection = checkConnection(action, options.connection, `${prefix}:${queue}:`);
  return {
    bullmq: bullmq as unknown as QueueConfig["bullmq"],
    connection,
    queue,
    prefix,
    redisTimeout,
    maxPayloadBytes,
  };
}
