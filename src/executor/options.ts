import {
  badOption,
  checkCount,
  checkDuration,
  checkLimit,
  checkNumber,
  checkOptional,
  checkType,
} from "../base/checks.ts";
import { warnOfUnknownOptions } from "../base/spelling.ts";
import { checkTaskOptions } from "../calls/settings.ts";
import { coreCount } from "../platform/runtime.ts";
import { hostAdapter } from "../platform/thread/adapters.ts";
import type { Config } from "../pool/config.ts";
import { type Observer, toEmit } from "../pool/events.ts";
import { Logger, type LogLevel } from "../pool/logger.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import type { ClassEntry } from "../values/class_list.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { ACTION, chooseWorkers, type WorkerSourceOptions } from "./worker_source.ts";

/** The options of an {@linkcode AsyncExecutor}. Times are in milliseconds, and `Infinity` means never. */
export interface ExecutorOptions<Tasks extends TaskRegistry = TaskRegistry> extends WorkerSourceOptions {
  /** What `defineTasks` or `moduleTasks` returned. Without it the task code stays off the host, and `execute` is not available. */
  readonly tasks?: Tasks;
  /** Classes of errors to restore, besides those given to `defineTasks`. They are matched by their names. */
  readonly errors?: readonly ErrorClass[];
  /** Classes whose instances should arrive as such, besides those given to `defineTasks`. The workers need the same list. */
  readonly classes?: readonly ClassEntry[];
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
  /** Caps the memory of each process, or on Node the heap of each thread. Elsewhere it gives a warning. */
  readonly memoryLimitMb?: number;
  /** `false` keeps to messages even where `SharedArrayBuffer` exists. Default: true. */
  readonly sharedMemory?: boolean;
  /** Copied to each worker's `setup`, whose parameter gives its type. It may have further fields. */
  readonly setupInput?: Tasks["setupInput"] | (Tasks["setupInput"] & Record<string, unknown>);
  /** Starts each log message. */
  readonly name?: string;
  /** Receives the log, and turns it on. */
  readonly logger?: (level: LogLevel, message: string) => unknown;
  /** Hears of each attempt at a task as it ends, and of workers that come and go. */
  readonly observe?: Observer | readonly Observer[];
  /** Appends the caller's frames to the stack of each failure. It costs time on every call. Default: false. */
  readonly callerStacks?: boolean;
}

const MAX_TASKS_PER_WORKER = 10_000;
const NAMES: readonly (keyof ExecutorOptions)[] = [
  "tasks",
  "worker",
  "errors",
  "classes",
  "parallelism",
  "sequential",
  "tasksPerWorker",
  "minWorkers",
  "idleTimeout",
  "maxQueue",
  "killAfter",
  "startTimeout",
  "recycleAfter",
  "memoryLimitMb",
  "sharedMemory",
  "setupInput",
  "name",
  "logger",
  "observe",
  "callerStacks",
  "isolation",
  "preload",
  "env",
  "execArgv",
];

export function toConfig(options: ExecutorOptions): Config {
  checkType(ACTION, "options", options, "object");
  warnOfUnknownOptions(ACTION, options, NAMES);
  const cores = coreCount();
  const { parallelism = cores, sequential = false, tasksPerWorker = 1, minWorkers = 0, sharedMemory = true } = options;
  const { idleTimeout = 30_000, maxQueue = Infinity, killAfter = 1000, startTimeout = 30_000 } = options;
  const { recycleAfter = Infinity, memoryLimitMb = Infinity, name = "AsyncExecutor", callerStacks = false } = options;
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
  checkType(ACTION, "callerStacks", callerStacks, "boolean");
  checkType(ACTION, "name", name, "string");
  checkOptional(ACTION, "logger", options.logger, "function");

  const { registry, errors, classes } = checkTaskOptions(ACTION, options);
  const logger = new Logger(name, options.logger);
  const { source, startup, workerName } = chooseWorkers(options, registry, parallelism, logger);
  const adapter = hostAdapter(startup);
  const obstacle = memoryLimitMb !== Infinity && adapter.obstacleToMemoryLimit(source);
  if (obstacle) logger.write("warn", `"memoryLimitMb" has no effect: ${obstacle}`);
  const maxWorkers = source === undefined || sequential ? 1 : parallelism;
  return {
    registry,
    errors,
    classes,
    source,
    logger,
    observe: toEmit(ACTION, options.observe),
    callerStacks,
    cores,
    maxWorkers,
    sequential,
    tasksPerWorker: sequential ? 1 : tasksPerWorker,
    maxQueue,
    killAfter,
    startTimeout,
    recycleAfter,
    setupInput: options.setupInput,
    workerName,
    startup,
    minWorkers: Math.min(minWorkers, maxWorkers),
    idleTimeout: source === undefined ? Infinity : idleTimeout,
    memoryLimitMb: obstacle === undefined ? memoryLimitMb : undefined,
    sharedMemory: sharedMemory && source !== undefined && adapter.sharesMemory(),
  };
}
