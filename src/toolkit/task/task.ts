import { checkDuration, checkType } from "../../base/checks.ts";
import { type Deferred, deferred } from "../../base/deferred.ts";
import { CancelledError, TaskStateError, TimeoutError } from "../../base/errors.ts";
import { callSafely } from "../../base/report.ts";
import { startTimer } from "../../base/timer.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { onAbort, type SignalLike } from "../cancellation/signal.ts";
import { CancellationToken } from "../cancellation/token.ts";
import type { Stream } from "../stream/stream.ts";
import type { TaskInternals } from "./internals.ts";
import { type Extras, NO_ACTION, type Outcome, type TaskOptions, type TaskState, toExtras } from "./options.ts";
import { adopt, PromiseShaped } from "./promise_shaped.ts";
import { forgiveFailure, getHandler, setHandler, watchFailure } from "./unobserved.ts";
import { allEnded, combine, eachEnded, firstEnded, sleep, waitAtMost } from "./waiting.ts";
import type { FinishedTask, TaskResults, WhenOptions } from "./waiting.ts";

export type { TaskOptions, TaskResults, TaskState };

/** What a task's action is given. */
export interface TaskContext {
  /** Aborts when the task is cancelled or times out, and never after a success. */
  readonly signal: AbortSignal;
  /** The same as a token. */
  readonly token: CancellationToken;
  /** Throws the reason if the task was cancelled or timed out. */
  throwIfCancelled(): void;
  /** Calls `handler` when the task ends, however it ends. */
  onExit(handler: (task: Task<unknown>) => unknown): void;
}

let lastId = 0;

/**
 * A lazy, cancellable promise whose state can be read. A failure that nobody observes is no unhandled rejection.
 *
 * @example
 * ```ts
 * import { Task } from "@scope/async-task";
 *
 * const task = new Task(({ signal }) => Task.sleep(10, signal).then(() => 42), { timeout: 60_000 });
 * console.log(task.state, await task, task.state); // created 42 completed
 * ```
 */
export class Task<T> extends PromiseShaped implements Promise<T> {
  /**
   * Static, so that no member of a user's subclass can take the place of one of these.
   * @internal
   */
  static readonly internals: TaskInternals = {
    markRunning: (task, signal) => task.#markRunning(signal),
    settle: (task, state, outcome, executionTime) => task.#settle(state, outcome, executionTime),
    answerEarly: (task, value) => (task.#awaited ??= deferred<unknown>()).resolve(value),
    // A task that another copy of the library made has only its public methods.
    watchExit: (task, handler) => #id in task ? task.#watchExit(handler) : void (task as Task<unknown>).onExit(handler),
    unwatchExit: (task, handler) => #id in task ? task.#unwatchExit(handler) : undefined,
  };

  readonly #id = ++lastId;
  #begin: (() => void) | undefined;
  #state: TaskState = "created";
  #outcome: unknown;
  #executionTime: number | undefined;
  #awaited: Deferred<unknown> | undefined;
  #extras: Extras | undefined;

  /** Creates a task that runs `action` on `start()` or when it is first awaited. */
  constructor(action: (context: TaskContext) => T | PromiseLike<T>, options?: TaskOptions) {
    super();
    checkType("create Task", "action", action, "function");
    if (options !== undefined) this.#extras = toExtras(options);
    if (action !== NO_ACTION) this.#begin = bindToContext(this.#run.bind(this, action));
  }

  /** Gets each failure that nobody observed, once, when its task is collected or the program ends. */
  static get onUnobservedError(): (error: unknown) => void {
    return getHandler();
  }

  /** Replaces the default, which prints with `console.error`. */
  static set onUnobservedError(handler: (error: unknown) => void) {
    setHandler(handler);
  }

  /** Creates a task and starts it. */
  static run<T>(action: (context: TaskContext) => T | PromiseLike<T>, options?: TaskOptions): Task<T> {
    checkType("create Task", "action", action, "function");
    return new Task<T>(NO_ACTION, options).#run(action);
  }

  /** A started task that completes after `ms`. Cancelling it stops its timer. */
  static delay(ms = 0, signal?: SignalLike | null): Task<void> {
    checkDuration("delay", "ms", ms);
    const task = new Task<void>(NO_ACTION, { signal });
    return task.#run(() => new Promise<void>((resolve) => task.#watchExit(startTimer(ms, resolve))));
  }

  /** A plain promise that resolves after `ms`. Even with 0 it lets timers and I/O run. */
  static sleep(ms = 0, signal?: SignalLike | null): Promise<void> {
    return sleep(ms, signal);
  }

  /** Starts `tasks` and waits for all. Failures give one `AggregateError`; cancellations alone cancel the result. */
  static whenAll<T extends Iterable<Task<unknown>> | []>(tasks: T, options?: WhenOptions): Task<TaskResults<T>> {
    const ended = allEnded(Task.internals, tasks, options);
    const all: Task<unknown> = Task.run(() => ended.then((list) => combine(list, all)));
    return all as Task<TaskResults<T>>;
  }

  /** `whenAll` as a plain promise, without the results. */
  static waitAll(tasks: Iterable<Task<unknown>>, options?: WhenOptions): Promise<void> {
    return Task.whenAll(tasks, options).then(() => {});
  }

  /** Starts `tasks` and completes with the first to end, however it ended. An empty list throws `RangeError`. */
  static whenAny<T extends Task<unknown>>(tasks: Iterable<T>, options?: WhenOptions): Task<FinishedTask<T>> {
    const first = firstEnded(Task.internals, tasks, options);
    return Task.run(() => first);
  }

  /** Starts `tasks` and emits each when it ends, however it ends. */
  static whenEach<T extends Task<unknown>>(tasks: Iterable<T>, options?: WhenOptions): Stream<FinishedTask<T>> {
    return eachEnded(Task.internals, tasks, options);
  }

  /** A number that no other task of this thread has. */
  get id(): number {
    return this.#id;
  }

  /** The name given at creation. */
  get name(): string | undefined {
    return this.#extras?.name;
  }

  /** Where the task is in its life. */
  get state(): TaskState {
    return this.#state;
  }

  /** Whether the task has left the state `"created"`. */
  get isStarted(): boolean {
    return this.#state !== "created";
  }

  /** Whether the state is `"running"`. */
  get isRunning(): boolean {
    return this.#state === "running";
  }

  /** Whether the task ended with a result. */
  get isCompleted(): boolean {
    return this.#state === "completed";
  }

  /** Whether the task ended with an error or timed out. */
  get isFailed(): boolean {
    return this.#state === "failed";
  }

  /** Whether `cancel()` or the signal ended the task. */
  get isCancelled(): boolean {
    return this.#state === "cancelled";
  }

  /** Whether the task has ended in any way. */
  get isTerminated(): boolean {
    return this.#state !== "created" && this.#state !== "running";
  }

  /** The milliseconds that the work took. `undefined` before the end, and if it never started. */
  get executionTime(): number | undefined {
    return this.#executionTime;
  }

  /** The error or the reason of cancellation, if the task ended with one. Reading it observes the failure. */
  get error(): unknown {
    this.#forgive();
    return this.#state === "completed" ? undefined : this.#outcome;
  }

  /** The result. Throws `TaskStateError` before the end, and the task's error after a failure or cancellation. */
  get result(): T {
    if (this.#state === "completed") return this.#outcome as T;
    if (this.isTerminated) throw this.error;
    throw new TaskStateError(`Cannot read the result of ${this.#label()}: it is still ${this.#state}. Await it first.`);
  }

  /** `"Task"`. */
  get [Symbol.toStringTag](): string {
    return "Task";
  }

  /** The name, or else the id, and the state: `Task "answer" (running)`. */
  override toString(): string {
    return `${this.#label()} (${this.#state})`;
  }

  /** Runs the action, synchronously up to its first `await`. Does nothing if the task has started. */
  start(): this {
    this.#begin?.();
    return this;
  }

  /** Rejects the task at once with `reason` and aborts the action's signal. Does nothing after the end. */
  cancel(reason?: unknown): void {
    if (!this.isTerminated) this.#abort("cancelled", reason === undefined ? new CancelledError() : reason);
  }

  /** Calls `handler` on any outcome, before awaiters resume, or at once after the end. */
  onExit(handler: (task: this) => unknown): this {
    checkType("add an exit handler", "handler", handler, "function");
    this.#watchExit(this.isTerminated ? handler : bindToContext(handler));
    return this;
  }

  /** Starts the task and waits `ms` for it, then gives `onTimeout()` or a `TimeoutError`. The task goes on. */
  timeout<R = never>(ms: number, options?: { readonly onTimeout?: () => R | PromiseLike<R> }): Promise<T | R> {
    return waitAtMost<T, R>(Task.internals, this, this.#label(), ms, options);
  }

  /** Declares that nobody needs to hear of this task's failure. */
  ignore(): this {
    (this.#extras ??= {}).isIgnored = true;
    this.#forgive();
    return this;
  }

  /** Starts the task if need be, and returns a plain promise as `Promise.prototype.then` does. */
  then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.#promise().then(onFulfilled, onRejected);
  }

  /** Starts the task if need be, and returns a plain promise as `Promise.prototype.catch` does. */
  catch<B = never>(onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null): Promise<T | B> {
    return this.#promise().catch(onRejected);
  }

  /** Starts the task if need be, and returns a plain promise as `Promise.prototype.finally` does. */
  finally(onFinally?: (() => void) | null): Promise<T> {
    return this.#promise().finally(onFinally);
  }

  #watchExit(handler: (task: never) => unknown): void {
    if (this.isTerminated) callSafely(handler, this as never);
    else ((this.#extras ??= {}).exitHandlers ??= []).push(handler);
  }

  #unwatchExit(handler: unknown): void {
    const extras = this.#extras;
    if (extras?.exitHandlers) extras.exitHandlers = extras.exitHandlers.filter((other) => other !== handler);
  }

  #markRunning(signal: AbortSignal | undefined): void {
    this.#state = "running";
    this.#begin = undefined;
    if (signal?.aborted) this.cancel(signal.reason);
    else if (signal) this.#watchExit(onAbort(signal, (reason) => this.cancel(reason)));
  }

  #settle(state: Outcome, outcome: unknown, executionTime?: number): void {
    if (this.isTerminated) return;
    const extras = this.#extras;
    this.#state = state;
    this.#outcome = outcome;
    this.#begin = undefined;
    this.#executionTime = extras?.startedAt === undefined ? executionTime : performance.now() - extras.startedAt;
    if (this.#awaited) this.#deliver(this.#awaited);
    else if (state === "failed" && !extras?.isIgnored) (this.#extras ??= {}).failure = watchFailure(this, outcome);
    const handlers = extras?.exitHandlers;
    if (!handlers) return;
    extras.exitHandlers = undefined;
    for (const handler of handlers) callSafely(handler, this as never);
  }

  #run(action: (context: TaskContext) => unknown): this {
    const extras = this.#extras ??= {};
    this.#markRunning(extras.signal);
    if (this.isTerminated) return this;
    const { timeout } = extras;
    if (timeout !== undefined) {
      const fail = () => this.#abort("failed", new TimeoutError(`${this.#label()} timed out after ${timeout} ms`));
      this.#watchExit(startTimer(timeout, fail));
    }
    extras.startedAt = performance.now();
    try {
      const result = action(this.#context());
      const pending = adopt(result);
      if (!pending) this.#settle("completed", result);
      else pending.then((value) => this.#settle("completed", value), (error) => this.#settle("failed", error));
    } catch (error) {
      this.#settle("failed", error);
    }
    return this;
  }

  #abort(state: "failed" | "cancelled", reason: unknown): void {
    const extras = this.#extras;
    // As the first exit handler: the signal's listeners find the task ended, and other handlers find the signal aborted.
    if (extras?.startedAt !== undefined) (extras.exitHandlers ??= []).unshift(() => this.#token().cancel(reason));
    this.#settle(state, reason);
  }

  /** The promise exists only once somebody waits, which is why an unobserved failure is no unhandled rejection. */
  #promise(): Promise<T> {
    if (!this.#awaited) {
      this.#awaited = deferred<unknown>();
      this.#forgive();
      if (this.isTerminated) this.#deliver(this.#awaited);
      else this.start();
    }
    return this.#awaited.promise as Promise<T>;
  }

  #deliver(awaited: Deferred<unknown>): void {
    if (this.#state === "completed") awaited.resolve(this.#outcome);
    else awaited.reject(this.#outcome);
  }

  #forgive(): void {
    if (this.#extras?.failure) forgiveFailure(this.#extras.failure);
  }

  #token(): CancellationToken {
    return this.#extras!.token ??= new CancellationToken();
  }

  #context(): TaskContext {
    const token = (): CancellationToken => this.#token();
    return {
      get signal(): AbortSignal {
        return token().signal;
      },
      get token(): CancellationToken {
        return token();
      },
      throwIfCancelled: () => this.#extras!.token?.throwIfCancelled(),
      onExit: (handler) => void this.onExit(handler),
    };
  }

  #label(): string {
    return this.name === undefined ? `Task ${this.#id}` : `Task "${this.name}"`;
  }
}
