import { type Deferred, deferred } from "../base/deferred.ts";
import { TaskStateError } from "../base/errors.ts";
import type { Task, TaskState } from "../toolkit/task/task.ts";
import { type AsyncTaskChannel, Channel } from "../wire/channel.ts";
import { Outbox } from "../wire/outbox.ts";
import type { WorkerContext } from "../worker/context.ts";

/** What ties an `AsyncTask` to its run. It is kept outside the object, so that subclasses may use any name. */
interface Binding {
  execution?: Task<unknown> & { readonly channel: AsyncTaskChannel };
  /** The caller's channel, if it was asked for before submission. */
  channel?: Channel<Outbox>;
  /** The caller of `waitResult`, if there was one before submission. */
  waiter?: Deferred<unknown>;
  /** Only in a worker. */
  context?: WorkerContext;
}

const bindings = /* @__PURE__ */ new WeakMap<object, Binding>();

function bindingOf(task: object): Binding {
  if (!bindings.has(task)) bindings.set(task, {});
  return bindings.get(task)!;
}

/**
 * A task as an object: it takes the parameters `P`, and holds its result `R` once an executor has run it. `In`, `Out` and
 * `Progress` are those of its {@linkcode WorkerContext}. It is not thenable, and submitting it twice runs it once.
 *
 * ```ts
 * import { AsyncExecutor, AsyncTask, defineTasks } from "@scope/async-task";
 *
 * class Square extends AsyncTask<number, number> {
 *   run(): number {
 *     return this.parameters ** 2;
 *   }
 * }
 *
 * await using executor = new AsyncExecutor({ tasks: defineTasks({ Square }), parallelism: 0 });
 * const square = new Square(7);
 * await executor.execute(square);
 * console.log(square.result); // 49
 * ```
 */
export abstract class AsyncTask<P = void, R = unknown, In = unknown, Out = unknown, Progress = unknown> {
  /** All that the worker gets of this object. */
  readonly parameters: P;

  /** Creates the task. It runs when it is given to an executor. */
  constructor(parameters: P) {
    this.parameters = parameters;
  }

  /** Rebuilds a task in a worker. Define it in a class whose constructor takes anything but the parameters. */
  static instantiate(parameters: unknown): object {
    return Reflect.construct(this, [parameters]);
  }

  /** Does the work, in a worker. */
  abstract run(context: WorkerContext<In, Out, Progress>): R | PromiseLike<R>;

  /** The caller's end of the channel, usable before submission. Inside `run`, use `context.channel`. */
  get channel(): AsyncTaskChannel<Out, In> {
    const binding = bindingOf(this);
    const channel = (binding.execution ?? binding.context)?.channel ??
      (binding.channel ??= new Channel(new Outbox(this.constructor.name)));
    return channel as AsyncTaskChannel<Out, In>;
  }

  /** `"created"` before submission, and then the state of its execution. */
  get state(): TaskState {
    return this.#execution?.state ?? "created";
  }

  /** The result. Throws `TaskStateError` before the end, and the task's error after a failure. */
  get result(): R {
    if (this.#execution) return this.#execution.result as R;
    throw new TaskStateError(`Cannot read the result of ${this.constructor.name}: give it to an executor first.`);
  }

  /** The error or the reason of cancellation, if the task ended with one. */
  get error(): unknown {
    return this.#execution?.error;
  }

  /** The milliseconds that it ran, without the wait in the queue. `undefined` before the end. */
  get executionTime(): number | undefined {
    return this.#execution?.executionTime;
  }

  /** Resolves to the result. It may be called before submission. */
  waitResult(): Promise<R> {
    return (this.#execution?.then() ?? (bindingOf(this).waiter ??= deferred()).promise) as Promise<R>;
  }

  /** A new task with the same parameters, which has not been submitted. */
  copy(): this {
    return (this.constructor as typeof AsyncTask).instantiate(this.parameters) as this;
  }

  /** For example `PrimeChecker(8779)[completed]{ result: true; executionTime: 2 ms }`. */
  toString(): string {
    const head = `${this.constructor.name}(${
      this.parameters === undefined ? "" : show(this.parameters)
    })[${this.state}]`;
    if (!this.#execution?.isTerminated) return head;
    const outcome = this.state === "completed" ? `result: ${show(this.result)}` : `error: ${show(this.error)}`;
    const time = this.executionTime === undefined ? "" : `; executionTime: ${Math.round(this.executionTime)} ms`;
    return `${head}{ ${outcome}${time} }`;
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "AsyncTask";
  }

  get #execution(): Task<unknown> | undefined {
    return bindings.get(this)?.execution;
  }
}

function show(value: unknown): string {
  let text;
  try {
    const isData = typeof value === "string" || (typeof value === "object" && !(value instanceof Error));
    text = isData ? JSON.stringify(value) : String(value);
  } catch {
    // A cycle or a BigInt.
    text = Object.prototype.toString.call(value);
  }
  return text.length > 100 ? `${text.slice(0, 100)}…` : text;
}

/** Returns the execution of `task`, which `start` creates the first time. */
export function submitOnce<E extends NonNullable<Binding["execution"]>>(
  task: object,
  start: (channel: Channel<Outbox> | undefined) => E,
): E {
  const binding = bindingOf(task);
  if (!binding.execution) {
    binding.execution = start(binding.channel);
    binding.waiter?.resolve(binding.execution);
  }
  return binding.execution as E;
}

/** Rebuilds a task of the given class in a worker, and runs it. */
export function runAsyncTask(taskClass: typeof AsyncTask, parameters: unknown, context: WorkerContext): unknown {
  const task = taskClass.instantiate(parameters) as AsyncTask;
  bindingOf(task).context = context;
  return task.run(context);
}
