import { checkType } from "../base/checks.ts";
import { supportUsing } from "../base/dispose.ts";
import { namedAsyncFunctions } from "../base/named_functions.ts";
import type { CloseOptions } from "../calls/closing.ts";
import { streamCall, toStreamSettings } from "../calls/generator_stream.ts";
import { mapCalls } from "../calls/map.ts";
import type { Creators } from "../calls/object_types.ts";
import { DEFAULT_SETTINGS, toSettings } from "../calls/settings.ts";
import { taskFunctions } from "../calls/task_functions.ts";
import type {
  CallArguments,
  Execution,
  ExecutionOf,
  GeneratorName,
  InputOf,
  ItemOf,
  MapOptions,
  ProgressOf,
  ProgressOfTask,
  ResultOf,
  RunOptions,
  StreamedBy,
  StreamOptions,
  TaskExecutor,
  TaskFunctions,
  TaskName,
  TaskOf,
  WithArguments,
} from "../calls/types.ts";
import type { ExecutorLogger } from "../pool/logger.ts";
import { PoolBackend } from "../pool/pool_backend.ts";
import type { AsyncTask } from "../tasks/async_task.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import type { Stream } from "../toolkit/stream/stream.ts";
import { createObject, withSettings } from "./objects.ts";
import { type ExecutorOptions, toConfig } from "./options.ts";

/** One worker of an executor. */
export interface WorkerInfo {
  /** Counts from 1, and is never used again. */
  readonly id: number;
  /** The id of its process, with `isolation: "process"`. */
  readonly pid?: number;
  /** How many tasks it has run to their end. */
  readonly executed: number;
  /** How many `SharedData` values it holds. */
  readonly sharedData: number;
}

/** An executor at one moment. Each task that was submitted counts under exactly one of the five states. */
export interface ExecutorInfo {
  /** `"closing"` lasts from the call of `close` until it resolves. */
  readonly status: "open" | "closing" | "closed";
  /** Whether tasks run on workers, and not in the calling thread. */
  readonly parallel: boolean;
  /** Whether the shared-memory lane is in use. */
  readonly sharedMemory: boolean;
  /** Tasks that wait for a worker, a key or a retry. */
  readonly queued: number;
  /** Tasks that a worker is running. */
  readonly running: number;
  /** Tasks that ended with a result. */
  readonly completed: number;
  /** Tasks that threw, timed out, crashed or were refused. */
  readonly failed: number;
  /** Tasks that were cancelled. */
  readonly cancelled: number;
  /** Workers that crashed or were killed. */
  readonly restarts: number;
  /** The workers that are ready or starting. */
  readonly workers: readonly WorkerInfo[];
}

/**
 * A typed pool of workers that runs the tasks of one module.
 *
 * - Every accepted task settles exactly once, and one that has started never runs again unless `retry` asks for it.
 * - Values cross as `structuredClone` copies them, but a `Buffer` stays one. Do not change an input before its execution
 *   settles.
 * - Pending work keeps the program alive, and an idle executor does not.
 *
 * ```ts
 * import { AsyncExecutor, defineTasks } from "@scope/async-task";
 *
 * // With { url: import.meta.url } and a parallelism above 0, the same calls run on workers.
 * const tasks = defineTasks({ square: (n: number) => n * n });
 * await using executor = new AsyncExecutor({ tasks, parallelism: 0 });
 * console.log(await executor.run("square", 7)); // 49
 * ```
 */
export class AsyncExecutor<Tasks extends TaskRegistry = TaskRegistry> implements TaskExecutor<Tasks> {
  /** @internal */
  static readonly supportsUsing: unknown = /* @__PURE__ */ supportUsing(this, "Symbol.asyncDispose");
  /** @internal */
  static readonly internals: { backendOf<T extends TaskRegistry>(executor: AsyncExecutor<T>): PoolBackend } = {
    backendOf: (executor) => executor.#backend,
  };

  readonly #backend: PoolBackend;
  #functions: unknown;
  #creators: unknown;

  /** Creates the executor. Workers start when there are tasks for them. */
  constructor(options: ExecutorOptions<Tasks>) {
    this.#backend = new PoolBackend(toConfig(options));
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "AsyncExecutor";
  }

  /** The state of the executor at this moment. */
  get info(): ExecutorInfo {
    const { calls, config, pool, scheduler: { running } } = this.#backend;
    return {
      status: calls.status,
      parallel: config.source !== undefined,
      sharedMemory: config.sharedMemory,
      queued: calls.outstanding - running,
      running,
      ...calls.counts,
      restarts: pool.restarts,
      workers: pool.workers
        .filter(({ isInService }) => isInService)
        .map(({ id, pid, receiver, sharedData }) => ({
          id,
          ...pid && { pid },
          executed: receiver.executed,
          sharedData: sharedData.size,
        })),
    };
  }

  /** The switches of the log. */
  get logger(): ExecutorLogger {
    return this.#backend.config.logger;
  }

  /**
   * Runs the task called `name`. An unknown name, an input that cannot be cloned and a closed or full executor reject the
   * execution; only a bad option throws.
   */
  run<Name extends TaskName<Tasks>>(
    name: Name,
    ...args: CallArguments<Tasks, Name, RunOptions<TaskOf<Tasks, Name>["progress"]>>
  ): Execution<ResultOf<Tasks, Name>, TaskOf<Tasks, Name>["in"], TaskOf<Tasks, Name>["out"]>;
  run(name: string, input?: unknown, options?: RunOptions<never>): unknown {
    return this.#backend.calls.run(name, input, options);
  }

  /** A function for each task, which returns its `Execution`, or a `Stream` for a generator. */
  get call(): TaskFunctions<Tasks> {
    return (this.#functions ??= taskFunctions(this.#backend.calls, DEFAULT_SETTINGS, true)) as TaskFunctions<Tasks>;
  }

  /** The functions of {@linkcode AsyncExecutor.call}, with these options for each call. */
  with<Progress = ProgressOf<Tasks>>(
    options: RunOptions<Progress> & Pick<StreamOptions, "buffer">,
  ): TaskFunctions<Tasks>;
  /** The methods of an object from {@linkcode AsyncExecutor.create}, with these options for each call. */
  with<Handle extends AsyncDisposable, Progress = unknown>(
    options: RunOptions<Progress> & Pick<StreamOptions, "buffer">,
    object: Handle,
  ): Handle;
  with(options: RunOptions<never>, ...objects: object[]): unknown {
    const settings = toSettings("call a task", options, ["buffer"]);
    if (objects.length > 0) return withSettings(this.#backend, objects[0], settings);
    return taskFunctions(this.#backend.calls, settings, true);
  }

  /**
   * A function for each class of the module, and for each function that returns an object. It makes the object in a
   * worker, where it stays, and resolves to its `Remote`. If that worker is lost, later calls reject with
   * `ObjectLostError`.
   */
  get create(): Creators<Tasks> {
    this.#creators ??= namedAsyncFunctions((name, args) => createObject(this.#backend, name, args));
    return this.#creators as Creators<Tasks>;
  }

  /** Runs an `AsyncTask`, which is looked up by its exact class. One that was submitted before does not run again. */
  execute<R, In, Out, Progress>(
    task: AsyncTask<unknown, R, In, Out, Progress>,
    options?: RunOptions<Progress>,
  ): Execution<R, In, Out> {
    return this.#backend.calls.execute(task, options) as Execution<unknown> as Execution<R, In, Out>;
  }

  /** Runs each of `tasks`, and returns their executions in the same order. */
  executeAll<T extends AsyncTask<unknown>>(
    tasks: Iterable<T>,
    options?: Omit<RunOptions<ProgressOfTask<T>>, "transfer">,
  ): ExecutionOf<T>[] {
    return this.#backend.calls.executeAll(tasks, options) as unknown[] as ExecutionOf<T>[];
  }

  /** Runs the plain function called `name` on each of `inputs`, with `args` after the item. */
  map<Name extends TaskName<Tasks>>(
    name: Name,
    inputs: Iterable<ItemOf<Tasks, Name>> | AsyncIterable<ItemOf<Tasks, Name>>,
    options: MapOptions<TaskOf<Tasks, Name>["progress"]> & WithArguments<Tasks, Name>,
  ): Stream<ResultOf<Tasks, Name>>;
  /**
   * Runs the task called `name` on each of `inputs`, which are read only as fast as results are taken. A failed item is an
   * error event. It starts when it is first listened to.
   */
  map<Name extends TaskName<Tasks>>(
    name: Name,
    inputs: Iterable<InputOf<Tasks, Name>> | AsyncIterable<InputOf<Tasks, Name>>,
    options?: MapOptions<TaskOf<Tasks, Name>["progress"]>,
  ): Stream<ResultOf<Tasks, Name>>;
  map(name: string, inputs: unknown, options?: MapOptions<never>): unknown {
    return mapCalls(this.#backend.calls, name, inputs, options);
  }

  /**
   * Streams the values of the generator task called `name`, which runs at most `buffer` values ahead. Leaving early runs
   * the generator's `finally`. It starts when it is first listened to.
   */
  stream<Name extends GeneratorName<Tasks>>(
    name: Name,
    ...args: CallArguments<Tasks, Name, StreamOptions<TaskOf<Tasks, Name>["progress"]>>
  ): Stream<string extends keyof Tasks["tasks"] ? unknown : StreamedBy<TaskOf<Tasks, Name>["returned"]>>;
  stream(name: string, input?: unknown, options?: StreamOptions<never>): unknown {
    return streamCall(this.#backend.calls, name, input, toStreamSettings(name, options));
  }

  /**
   * Starts all workers, runs the task once on each, and resolves to the results. Workers
   * that start later miss it, so state belongs in `setup`.
   */
  broadcast<Name extends TaskName<Tasks>>(
    name: Name,
    ...args: TaskOf<Tasks, Name>["args"]
  ): Promise<ResultOf<Tasks, Name>[]>;
  broadcast(name: string, input?: unknown): Promise<unknown[]> {
    checkType("broadcast a task", "name", name, "string");
    return this.#backend.broadcast(name, input);
  }

  /** Starts all workers, and resolves when they are ready. */
  start(): Promise<void> {
    return this.#backend.start();
  }

  /** Resolves when nothing is queued or running. */
  idle(): Promise<void> {
    return this.#backend.calls.idle();
  }

  /** Resolves when the queue has room for one more task. Several waiters are served in order. */
  waitForCapacity(): Promise<void> {
    return this.#backend.waitForRoom();
  }

  /**
   * Refuses new tasks, finishes the accepted ones and tears the workers down. Open `map`s and `stream`s end with
   * `ExecutorClosedError`, and a task's wait on an empty channel fails. `force` rejects everything at once, and
   * `timeout` after a while. It is safe to repeat, and a forced close may follow a graceful one.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.#backend.calls.close(options);
  }

  /** Closes gracefully, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
