import {
  badOption,
  checkCount,
  checkDuration,
  checkLimit,
  checkNumber,
  checkOptional,
  checkType,
} from "../base/checks.ts";
import { toModuleUrl } from "../platform/module_url.ts";
import { coreCount } from "../platform/runtime.ts";
import { heapSizeFlag, threadTraits, type WorkerLike, type WorkerSource } from "../platform/thread.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { nameForWorkers } from "../worker/boot.ts";
import type { Registry, TaskRegistry } from "../worker/registry.ts";
import { checkTaskOptions } from "../calls/settings.ts";
import type { Config } from "../pool/config.ts";
import { Logger, type LogLevel } from "../pool/logger.ts";

/** The options of an {@linkcode AsyncExecutor}. Times are in milliseconds, and `Infinity` means never. */
export interface ExecutorOptions<Tasks extends TaskRegistry = TaskRegistry> {
  /** What `defineTasks` returned. Without it the task code stays off the host, and `execute` is not available. */
  readonly tasks?: Tasks;
  /**
   * The URL or absolute path of the task module, or a function that creates a worker, for bundlers. Outside browsers the
   * function passes `name` on as the worker's name. Default: the `url` given to `defineTasks`.
   */
  readonly worker?: string | URL | ((name: string) => WorkerLike);
  /** Classes of errors to restore, besides those given to `defineTasks`. They are matched by their names. */
  readonly errors?: readonly ErrorClass[];
  /** The most workers. They start on demand, and 0 runs tasks in the calling thread. Default: the usable cores. */
  readonly parallelism?: number;
  /** Runs one task at a time, in the order submitted. Default: false. */
  readonly sequential?: boolean;
  /** How many async tasks may overlap in one worker, up to 10,000. Default: 1. */
  readonly tasksPerWorker?: number;
  /** How many workers are started at once and kept however idle. Default: 0. */
  readonly minWorkers?: number;
  /** How long a worker above the minimum may be idle before it is retired. Default: 30,000. */
  readonly idleTimeout?: number;
  /** Tasks that would wait beyond this many reject with `QueueFullError`. Default: `Infinity`. */
  readonly maxQueue?: number;
  /** How long a cancelled task may go on before its worker is replaced. Default: 1,000. */
  readonly killAfter?: number;
  /** How long a worker may take to become ready, and to tear down. Default: 30,000. */
  readonly startTimeout?: number;
  /** Replaces a worker after this many tasks. */
  readonly recycleAfter?: number;
  /** Caps the heap of each worker. Only Node can; elsewhere it gives a warning. */
  readonly memoryLimitMb?: number;
  /** `false` keeps to messages even where `SharedArrayBuffer` exists. Default: true. */
  readonly sharedMemory?: boolean;
  /** Copied to each worker's `setup`. */
  readonly setupInput?: unknown;
  /** Starts each log message. */
  readonly name?: string;
  /** Receives the log, and turns it on. */
  readonly logger?: (level: LogLevel, message: string) => unknown;
}

const ACTION = "create AsyncExecutor";
const MAX_TASKS_PER_WORKER = 10_000;

export function toConfig(options: ExecutorOptions): Config {
  checkType(ACTION, "options", options, "object");
  const cores = coreCount();
  const { parallelism = cores, sequential = false, tasksPerWorker = 1, minWorkers = 0, sharedMemory = true } = options;
  const { idleTimeout = 30_000, maxQueue = Infinity, killAfter = 1000, startTimeout = 30_000 } = options;
  const { recycleAfter = Infinity, memoryLimitMb = Infinity, name = "AsyncExecutor" } = options;
  checkCount(ACTION, "parallelism", parallelism, 0);
  checkCount(ACTION, "minWorkers", minWorkers, 0);
  if (options.parallelism && minWorkers > parallelism) {
    throw badOption(ACTION, "minWorkers", `at most the parallelism of ${parallelism}`, minWorkers, RangeError);
  }
  if (checkCount(ACTION, "tasksPerWorker", tasksPerWorker, 1) > MAX_TASKS_PER_WORKER) {
    throw badOption(ACTION, "tasksPerWorker", `at most ${MAX_TASKS_PER_WORKER}`, tasksPerWorker, RangeError);
  }
  checkDuration(ACTION, "idleTimeout", idleTimeout);
  checkDuration(ACTION, "killAfter", killAfter);
  checkDuration(ACTION, "startTimeout", startTimeout);
  checkLimit(ACTION, "maxQueue", maxQueue, 0);
  checkLimit(ACTION, "recycleAfter", recycleAfter, 1);
  checkNumber(ACTION, "memoryLimitMb", memoryLimitMb, "a number above 0", (mb) => mb > 0);
  checkType(ACTION, "sequential", sequential, "boolean");
  checkType(ACTION, "sharedMemory", sharedMemory, "boolean");
  checkType(ACTION, "name", name, "string");
  checkOptional(ACTION, "logger", options.logger, "function");

  const { registry, errors } = checkTaskOptions(ACTION, options);
  const logger = new Logger(name, options.logger);
  const source = chooseSource(options.worker, registry, parallelism, logger);
  const canLimitMemory = typeof source === "string" && threadTraits().limitMemory;
  if (memoryLimitMb !== Infinity) {
    const flag = canLimitMemory && heapSizeFlag();
    const why = flag
      ? `${flag}, in NODE_OPTIONS or on the command line, overrides it`
      : "it needs Node, and workers that the executor creates from a URL";
    if (flag || !canLimitMemory) logger.write("warn", `"memoryLimitMb" has no effect: ${why}`);
  }
  const maxWorkers = source === undefined || sequential ? 1 : parallelism;
  return {
    registry,
    errors,
    source,
    logger,
    cores,
    maxWorkers,
    sequential,
    tasksPerWorker: sequential ? 1 : tasksPerWorker,
    maxQueue,
    killAfter,
    startTimeout,
    recycleAfter,
    setupInput: options.setupInput,
    workerName: source === undefined ? "" : nameForWorkers(typeof source === "string" ? source : ""),
    minWorkers: Math.min(minWorkers, maxWorkers),
    idleTimeout: source === undefined ? Infinity : idleTimeout,
    memoryLimitMb: canLimitMemory && memoryLimitMb !== Infinity ? memoryLimitMb : undefined,
    sharedMemory: sharedMemory && source !== undefined && threadTraits().shareMemory,
  };
}

function chooseSource(
  worker: ExecutorOptions["worker"],
  registry: Registry<unknown> | undefined,
  parallelism: number,
  logger: Logger,
): WorkerSource | undefined {
  if (worker !== undefined && typeof worker !== "string" && typeof worker !== "function" && !(worker instanceof URL)) {
    throw badOption(ACTION, "worker", "a URL, an absolute path or a function", worker);
  }
  const location = worker ?? registry?.url;
  if (parallelism > 0 && location === undefined) {
    throw new TypeError(
      `Cannot ${ACTION}: it is not known where the task module is. Give defineTasks { url: import.meta.url }, ` +
        'or give the executor "worker", or a "parallelism" of 0.',
    );
  }
  if (parallelism > 0 && (typeof location === "function" || threadTraits().exist)) {
    const source = typeof location === "function" ? location : toModuleUrl(`${location}`);
    if (source) return source;
    const needs = `a URL or an absolute path, such as new URL(${JSON.stringify(location)}, import.meta.url)`;
    throw badOption(ACTION, worker === undefined ? "url" : "worker", needs, location);
  }
  if (!registry) throw new TypeError(`Cannot ${ACTION}: running tasks in the calling thread needs the "tasks" option`);
  if (parallelism > 0) logger.write("warn", "this platform has no workers, so tasks run in the calling thread");
  return undefined;
}
