// The caller's types, derived from the tasks'.
import type { Known } from "../base/exports.ts";
import type { AsyncTask } from "../tasks/async_task.ts";
import type { PlainTask } from "../tasks/module_tasks.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import type { SignalLike } from "../toolkit/cancellation/signal.ts";
import type { RetryOptions } from "../toolkit/retry/options.ts";
import type { Stream } from "../toolkit/stream/stream.ts";
import type { Task } from "../toolkit/task/task.ts";
import type { AsyncTaskChannel } from "../wire/channel.ts";
import type { WorkerContext } from "../worker/context.ts";
import type { CloseOptions } from "./closing.ts";

/**
 * A `Task` that linters take for a promise, as they look for `Promise` among its base types.
 * @ignore
 */
export interface Submitted<R> extends Task<R>, Promise<R> {
  /** As on `Task`, where the reason is `unknown` and not `any`. */
  then: Task<R>["then"];
  /** As on `Task`. */
  catch: Task<R>["catch"];
  /** As on `Task`. */
  finally: Task<R>["finally"];
}

/**
 * An `Execution` that linters do not take for a promise.
 * @ignore
 */
export interface Ignored<R, In, Out> extends Task<R> {
  /** The line to the running task. */
  readonly channel: AsyncTaskChannel<Out, In>;
}

/** A submitted task. `In` and `Out` are seen from the task, so the caller sends `In` and receives `Out`. */
export interface Execution<R, In = unknown, Out = unknown> extends Submitted<R> {
  /** The line to the running task. */
  readonly channel: AsyncTaskChannel<Out, In>;
  /** Declares that nobody needs to hear of this task's failure. Linters do not ask for the result to be awaited. */
  ignore(this: keyof this extends keyof Ignored<R, In, Out> ? unknown : never): Ignored<R, In, Out>;
  /** The same for a subtype, which it keeps. */
  ignore(): this;
}

/** The options that mean the same on every executor. */
export interface CallOptions<Progress = unknown> {
  /** Cancels the task, whether it is queued or running. */
  readonly signal?: SignalLike | null;
  /** Fails an attempt with a `TimeoutError` this many milliseconds after it starts. The wait for a worker is not counted. */
  readonly timeout?: number;
  /** Fails the call with a `TimeoutError` this many milliseconds after it was made. The queue and all retries count. */
  readonly deadline?: number;
  /** A whole number within ±1,000,000. Higher goes first, and ties in order. Default: 0. */
  readonly priority?: number;
  /** Runs the task again if it fails, times out or crashes. */
  readonly retry?: Pick<RetryOptions, "maxRetries" | "retryDelay" | "computeDelay" | "onError">;
  /** Gets the values of `reportProgress`. The latest wins when they come faster than they are read. */
  readonly onProgress?: (value: Progress) => unknown;
}

/** The options of `run` and `execute`. */
export interface RunOptions<Progress = unknown> extends CallOptions<Progress> {
  /** Tasks with equal keys run on one worker, in order, never overlapping. */
  readonly key?: string | number;
  /** Objects in the input that move to the worker instead of being copied. They are detached at the call. */
  readonly transfer?: readonly object[];
}

/**
 * What `map` adds to the options of each task.
 * @ignore
 */
export interface MapControls {
  /** Whether results keep the order of the inputs, rather than that of finishing. Default: true. */
  readonly ordered?: boolean;
  /** Called as each item ends. `total` is `undefined` while it is unknown. */
  readonly progress?: (progress: { count: number; total: number | undefined }) => unknown;
  /** The most items that have been read and whose results have not been taken. Default: it follows their pace. */
  readonly concurrency?: number;
}

/** The options of `map`. */
export interface MapOptions<Progress = unknown> extends Omit<RunOptions<Progress>, "transfer">, MapControls {}

/** The options of `stream`. */
export interface StreamOptions<Progress = unknown> extends Omit<RunOptions<Progress>, "retry"> {
  /** How many values the generator may run ahead of the listener. Default: 16. */
  readonly buffer?: number;
}

/** The types of a task that has this input, return value and context. */
export type Signature<Args extends unknown[], Returned, Context> =
  & {
    args: Args;
    returned: Known<Returned>;
  }
  & (Context extends WorkerContext<infer In, infer Out, infer Progress, infer _Module>
    ? { in: In; out: Out; progress: Progress }
    : { in: unknown; out: unknown; progress: unknown });

/** The input of a plain function. No input fits one that needs a second argument. */
export type OnlyArgument<Args extends unknown[]> = Args extends [unknown, unknown, ...unknown[]] ? [input: never]
  : [] extends Args ? [input?: Args extends [] ? undefined : Known<Args[0]>]
  : [input: Known<Args[0]>];

/** The types of a task definition. */
export type SignatureOf<Definition> = Definition extends
  abstract new (...args: never[]) => AsyncTask<infer P, infer R, infer In, infer Out, infer Progress>
  ? Signature<undefined extends P ? [input?: P] : [input: P], R, WorkerContext<In, Out, Progress>>
  : Definition extends PlainTask & ((...args: infer Args) => infer Returned)
    ? Signature<OnlyArgument<Args>, Returned, undefined>
  : Definition extends (...args: infer Args) => infer Returned ? Signature<
      Args["length"] extends 0 ? [input?: undefined]
        : undefined extends Args[0] ? [input?: Known<Args[0]>]
        : [input: Args[0]],
      Returned,
      Args["length"] extends 0 | 1 ? undefined : NonNullable<Args[1]>
    >
  : Signature<[input?: unknown], unknown, undefined>;

/**
 * The types of the task `Name` in a registry.
 * @ignore
 */
export type TaskOf<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"]> = SignatureOf<Tasks["tasks"][Name]>;

/**
 * The values that a task yields, or `never` if it is no generator.
 * @ignore
 */
export type YieldOf<Returned> = Known<Awaited<Returned>> extends infer Values
  ? Values extends Iterator<infer T, unknown, never> | AsyncIterator<infer T, unknown, never> ? Known<T> : never
  : never;

/**
 * The values of a task whose type says only `Iterable` or `AsyncIterable`, and which may be a generator or not.
 * @ignore
 */
export type MayYield<Returned> = Known<Awaited<Returned>> extends infer Values
  ? Values extends Iterable<infer T> ? Iterable<T> extends Values ? Known<T> : never
  : Values extends AsyncIterable<infer T> ? AsyncIterable<T> extends Values ? Known<T> : never
  : never
  : never;

/**
 * The values that `stream` gives for a task, or `never` if it is certain to be no generator.
 * @ignore
 */
export type StreamedBy<Returned> = YieldOf<Returned> | MayYield<Returned>;

/**
 * What the function of a task or a method returns.
 * @ignore
 */
export type CallResult<Returned, In = unknown, Out = unknown> = [YieldOf<Returned>] extends [never]
  ? [MayYield<Returned>] extends [never] ? Execution<Known<Awaited<Returned>>, In, Out>
  : Execution<Known<Awaited<Returned>>, In, Out> & Stream<MayYield<Returned>>
  : Stream<YieldOf<Returned>>;

/**
 * Whether a definition is a class that only `create` takes.
 * @ignore
 */
export type IsObjectClass<Definition> = Definition extends (...args: never) => unknown ? false
  : Definition extends abstract new (...args: never) => AsyncTask<unknown> ? false
  : Definition extends abstract new (...args: never) => unknown ? true
  : false;

/** The names of the tasks that `run` takes: all but generators and the classes of objects. */
export type TaskName<Tasks extends TaskRegistry> = {
  [Name in keyof Tasks["tasks"] & string]: IsObjectClass<Tasks["tasks"][Name]> extends true ? never
    : [YieldOf<TaskOf<Tasks, Name>["returned"]>] extends [never] ? Name
    : never;
}[keyof Tasks["tasks"] & string];

/**
 * The names of the tasks that `stream` takes.
 * @ignore
 */
export type GeneratorName<Tasks extends TaskRegistry> = string extends keyof Tasks["tasks"] ? string
  : {
    [Name in keyof Tasks["tasks"] & string]: [StreamedBy<TaskOf<Tasks, Name>["returned"]>] extends [never] ? never
      : Name;
  }[keyof Tasks["tasks"] & string];

/**
 * What the tasks of a registry say that they report as progress, or `unknown` if none says.
 * @ignore
 */
export type ProgressOf<Tasks extends TaskRegistry> = {
  [Name in keyof Tasks["tasks"]]: unknown extends TaskOf<Tasks, Name>["progress"] ? never
    : TaskOf<Tasks, Name>["progress"];
}[keyof Tasks["tasks"]] extends infer Declared ? [Declared] extends [never] ? unknown : Declared : never;

/** The input of the task `Name`. */
export type InputOf<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"]> = TaskOf<Tasks, Name>["args"][0];

/** The result of the task `Name`. */
export type ResultOf<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"]> = Known<
  Awaited<TaskOf<Tasks, Name>["returned"]>
>;

/**
 * The arguments after a task's name: its input, which is optional if the task's is, and the options.
 * @ignore
 */
export type CallArguments<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"], Options> = [] extends
  TaskOf<Tasks, Name>["args"] ? [input?: InputOf<Tasks, Name>, options?: Options]
  : [input: InputOf<Tasks, Name>, options?: Options];

/**
 * The arguments of a task's function: all those of a plain function, and otherwise the input.
 * @ignore
 */
export type ArgumentsOf<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"]> = Tasks["tasks"][Name] extends
  PlainTask & ((...args: infer Args) => unknown) ? Args
  : string extends keyof Tasks["tasks"] ? unknown[]
  : TaskOf<Tasks, Name>["args"];

/**
 * The first argument of a task's function.
 * @ignore
 */
export type ItemOf<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"]> = ArgumentsOf<Tasks, Name>[0];

/**
 * The option of `map` that only a plain function takes.
 * @ignore
 */
export interface WithArguments<Tasks extends TaskRegistry, Name extends keyof Tasks["tasks"]> {
  /** The arguments after the item. They go once to each worker, so treat them as immutable. */
  readonly args: ArgumentsOf<Tasks, Name> extends [unknown?, ...infer Rest] ? Readonly<Rest> : never;
}

/**
 * A function for each task. One called "then" has none, or the whole would be taken for a promise.
 * @ignore
 */
export type TaskFunctions<Tasks extends TaskRegistry> = {
  readonly [
    Name in keyof Tasks["tasks"] as IsObjectClass<Tasks["tasks"][Name]> extends true ? never
      : Exclude<Name, "then" | symbol>
  ]: (
    ...args: ArgumentsOf<Tasks, Name>
  ) => CallResult<TaskOf<Tasks, Name>["returned"], TaskOf<Tasks, Name>["in"], TaskOf<Tasks, Name>["out"]>;
};

/**
 * The execution of an `AsyncTask`.
 * @ignore
 */
export type ExecutionOf<T> = T extends AsyncTask<unknown, infer R, infer In, infer Out> ? Execution<R, In, Out> : never;

/**
 * What an `AsyncTask` reports as progress.
 * @ignore
 */
export type ProgressOfTask<T> = T extends AsyncTask<unknown, unknown, infer _In, infer _Out, infer Progress> ? Progress
  : never;

/** What every executor can do, for code that should not care where its tasks run. */
export interface TaskExecutor<Tasks extends TaskRegistry = TaskRegistry> extends AsyncDisposable {
  /** Runs the task called `name`. */
  run<Name extends TaskName<Tasks>>(
    name: Name,
    ...args: CallArguments<Tasks, Name, CallOptions<TaskOf<Tasks, Name>["progress"]>>
  ): Submitted<ResultOf<Tasks, Name>>;
  /** Runs an `AsyncTask`. */
  execute<R, Progress>(
    task: AsyncTask<unknown, R, unknown, unknown, Progress>,
    options?: CallOptions<Progress>,
  ): Submitted<R>;
  /** Runs each of `tasks`. */
  executeAll<T extends AsyncTask<unknown>>(tasks: Iterable<T>, options?: CallOptions): Submitted<T["result"]>[];
  /** Runs the plain function called `name` on each of `inputs`, with `args` after the item. */
  map<Name extends TaskName<Tasks>>(
    name: Name,
    inputs: Iterable<ItemOf<Tasks, Name>> | AsyncIterable<ItemOf<Tasks, Name>>,
    options: CallOptions<TaskOf<Tasks, Name>["progress"]> & MapControls & WithArguments<Tasks, Name>,
  ): Stream<ResultOf<Tasks, Name>>;
  /** Runs the task called `name` on each of `inputs`. */
  map<Name extends TaskName<Tasks>>(
    name: Name,
    inputs: Iterable<InputOf<Tasks, Name>> | AsyncIterable<InputOf<Tasks, Name>>,
    options?: CallOptions<TaskOf<Tasks, Name>["progress"]> & MapControls,
  ): Stream<ResultOf<Tasks, Name>>;
  /** Refuses new tasks and finishes the accepted ones, or with `force` rejects them. */
  close(options?: CloseOptions): Promise<void>;
}
