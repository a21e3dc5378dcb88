import { checkCount, checkType } from "../base/checks.ts";
import { namedAsyncFunctions } from "../base/named_functions.ts";
import { checkOptions } from "../base/spelling.ts";
import type { CloseOptions } from "../calls/closing.ts";
import { mapCalls } from "../calls/map.ts";
import type { OpenCalls } from "../calls/open_calls.ts";
import { checkTaskOptions, DEFAULT_SETTINGS, refuseOption, toSettings } from "../calls/settings.ts";
import { taskFunctions } from "../calls/task_functions.ts";
import type {
  CallArguments,
  InputOf,
  ItemOf,
  MapControls,
  ProgressOf,
  ResultOf,
  Submitted,
  TaskExecutor,
  TaskOf,
  WithArguments,
} from "../calls/types.ts";
import { toEmit } from "../pool/events.ts";
import type { AsyncTask } from "../tasks/async_task.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import { type SignalLike, toSignal } from "../toolkit/cancellation/signal.ts";
import type { Stream } from "../toolkit/stream/stream.ts";
import type { Task } from "../toolkit/task/task.ts";
import { QueueBackend } from "./caller/queue_backend.ts";
import {
  checkJobId,
  checkStoredNames,
  type QueueExecutorOptions,
  type SubmitOptions,
  toQueueConfig,
  toSubmitSettings,
} from "./options.ts";
import type {
  AllWithoutChannel,
  JobStatus,
  QueueCallOptions,
  QueueCounts,
  QueueTaskFunctions,
  QueueTaskName,
  WithoutChannel,
} from "./types.ts";

/**
 * Runs tasks on the machines that serve a BullMQ queue, with the calls of `AsyncExecutor`.
 *
 * - **Delivery is at least once.** A task whose server dies runs again on another, so it must be safe to repeat.
 * - Every accepted call settles exactly once. It waits for a server without limit, and for Redis up to `redisTimeout`.
 * - Its connections keep the program alive until it is closed.
 */
export class QueueExecutor<Tasks extends TaskRegistry = TaskRegistry> implements TaskExecutor<Tasks> {
  readonly #backend: QueueBackend;
  readonly #calls: OpenCalls;
  #functions: unknown;

  /** Creates the executor, and starts to connect. */
  constructor(options: QueueExecutorOptions<Tasks>) {
    const action = "create QueueExecutor";
    const config = toQueueConfig(action, options, "tasks", "errors", "classes", "concurrency", "observe");
    const { registry, errors, classes } = checkTaskOptions(action, options);
    const { concurrency = 32 } = options;
    checkCount(action, "concurrency", concurrency, 1);
    this.#backend = new QueueBackend(
      { ...config, classes: checkStoredNames(action, classes) },
      registry,
      errors.byName,
      concurrency,
      toEmit(action, options.observe),
    );
    this.#calls = this.#backend.calls;
  }

  /**
   * Runs the task called `name`. An unknown name, an input that cannot be stored and a closed executor reject the task;
   * only a bad option throws.
   */
  run<Name extends QueueTaskName<Tasks>>(
    name: Name,
    ...args: CallArguments<Tasks, Name, QueueCallOptions<TaskOf<Tasks, Name>["progress"]>>
  ): Submitted<ResultOf<Tasks, Name>>;
  /** Takes no call. A second signature lets the narrower names above stand in for those of `TaskExecutor`. */
  run(name: never, ...args: never): never;
  run(name: string, input?: unknown, options?: QueueCallOptions<never>): unknown {
    return this.#calls.run(name, input, portable("run a task", options));
  }

  /** A function for each task that a queue can run. */
  get call(): QueueTaskFunctions<Tasks> {
    return (this.#functions ??= taskFunctions(this.#calls, DEFAULT_SETTINGS, false)) as QueueTaskFunctions<Tasks>;
  }

  /** The functions of {@linkcode QueueExecutor.call}, with these options for each call. */
  with<Progress = ProgressOf<Tasks>>(options: QueueCallOptions<Progress>): QueueTaskFunctions<Tasks> {
    if (arguments.length > 1) throw noObjectsError("call an object");
    const settings = toSettings("call a task", portable("call a task", options));
    return taskFunctions(this.#calls, settings, false) as QueueTaskFunctions<Tasks>;
  }

  /** Runs an `AsyncTask`, which is looked up by its exact class. One that was submitted before does not run again. */
  execute<R, In, Out, Progress>(
    task: AsyncTask<unknown, R, In, Out, Progress> & WithoutChannel<In, Out>,
    options?: QueueCallOptions<Progress>,
  ): Submitted<R> {
    return this.#calls.execute(task, portable("execute a task", options)) as Task<unknown> as Task<R>;
  }

  /** Runs each of `tasks`, and returns their executions in the same order. */
  executeAll<T extends AsyncTask<unknown>>(
    tasks: Iterable<T> & AllWithoutChannel<T>,
    options?: QueueCallOptions,
  ): Submitted<T["result"]>[] {
    return this.#calls.executeAll(tasks, portable("execute tasks", options));
  }

  /** Runs the plain function called `name` on each of `inputs`, with `args` after the item. They go with each job. */
  map<Name extends QueueTaskName<Tasks>>(
    name: Name,
    inputs: Iterable<ItemOf<Tasks, Name>> | AsyncIterable<ItemOf<Tasks, Name>>,
    options: QueueCallOptions<TaskOf<Tasks, Name>["progress"]> & MapControls & WithArguments<Tasks, Name>,
  ): Stream<ResultOf<Tasks, Name>>;
  /**
   * Runs the task called `name` on each of `inputs`, which are read only as fast as results are taken. A failed item is an
   * error event. It starts when it is first listened to.
   */
  map<Name extends QueueTaskName<Tasks>>(
    name: Name,
    inputs: Iterable<InputOf<Tasks, Name>> | AsyncIterable<InputOf<Tasks, Name>>,
    options?: QueueCallOptions<TaskOf<Tasks, Name>["progress"]> & MapControls,
  ): Stream<ResultOf<Tasks, Name>>;
  /** Takes no call, as with `run`. */
  map(name: never, ...args: never): never;
  map(name: string, inputs?: unknown, options?: QueueCallOptions<never> & MapControls): unknown {
    return mapCalls(this.#calls, name, inputs, portable("map a task", options));
  }

  /**
   * Adds a job that needs nothing more of this executor, and resolves to its id once Redis has it. After a
   * `QueueUnavailableError` Redis may have it all the same, so give it an `id` and submit it again.
   */
  submit<Name extends QueueTaskName<Tasks>>(
    name: Name,
    ...args: CallArguments<Tasks, Name, SubmitOptions>
  ): Promise<string>;
  submit(name: string, input?: unknown, options?: SubmitOptions): Promise<string> {
    const action = "submit a task";
    checkType(action, "name", name, "string");
    const settings = toSubmitSettings(action, portable(action, options));
    const refusal = this.#calls.refusalOf(name);
    if (refusal) return Promise.reject(refusal);
    return this.#backend.whileOpen(action, () => this.#backend.submissions.submit(name, input, settings));
  }

  /**
   * Waits for the outcome of a submitted job, in any process and any number of times. It rejects with the task's own error,
   * with `CancelledError`, or with `QueueJobError` if the id is unknown. `signal` ends only the wait.
   */
  result<Name extends QueueTaskName<Tasks> = QueueTaskName<Tasks>>(
    id: string,
    options?: { readonly signal?: SignalLike | null },
  ): Promise<ResultOf<Tasks, Name>> {
    const action = "wait for a job";
    checkJobId(action, id);
    if (options !== undefined) checkOptions(action, options, ["signal"]);
    return this.#backend.result(id, toSignal(action, options?.signal)) as Promise<ResultOf<Tasks, Name>>;
  }

  /** Where a submitted job is in its life. */
  status(id: string): Promise<JobStatus> {
    checkJobId("read a status", id);
    return this.#backend.whileOpen("read a status", () => this.#backend.submissions.status(id));
  }

  /** Cancels a submitted job, and stops its task if that is running. Resolves to false if it had another outcome, or is unknown. */
  cancel(id: string): Promise<boolean> {
    checkJobId("cancel a job", id);
    return this.#backend.whileOpen("cancel a job", () => this.#backend.submissions.cancel(id));
  }

  /** Forgets a submitted job that has ended, so that its id can be used again. Resolves to whether there was one. */
  remove(id: string): Promise<boolean> {
    checkJobId("remove a job", id);
    return this.#backend.whileOpen("remove a job", () => this.#backend.submissions.remove(id));
  }

  /** Counts the jobs and servers of the whole queue. */
  counts(): Promise<QueueCounts> {
    return this.#backend.whileOpen("count the jobs", () => this.#backend.submissions.counts());
  }

  /**
   * Refuses new tasks, finishes the accepted ones and disconnects. Open `map`s end with `ExecutorClosedError`. `force`
   * rejects everything at once, and cancels the jobs of its calls. Submitted jobs stay either way, and a `result` that waits
   * for one rejects. It is safe to repeat.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.#calls.close(options);
  }

  /** Closes gracefully, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Private, so that TypeScript refuses it. JavaScript gets the reason. */
  private get create(): unknown {
    return namedAsyncFunctions((name) => {
      throw noObjectsError(`create "${name}"`);
    });
  }

  /** Private, so that TypeScript refuses the call. JavaScript gets the reason. */
  private stream(): never {
    throw new TypeError("Cannot stream a task: a generator cannot cross machines. Use map, or an AsyncExecutor.");
  }
}

function noObjectsError(action: string): TypeError {
  return new TypeError(`Cannot ${action}: an object cannot live across machines. Use an AsyncExecutor.`);
}

function portable<Options extends object | undefined>(action: string, options: Options): Options {
  refuseOption(action, options, "key", "as the jobs of a queue go to any machine. Await each task before the next.");
  refuseOption(action, options, "transfer", "as memory cannot move to another machine. Leave it out to send a copy.");
  return options;
}
