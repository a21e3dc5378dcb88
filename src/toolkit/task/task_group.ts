import { checkDuration, checkLimit, checkOptional, checkType } from "../../base/checks.ts";
import { TaskStateError } from "../../base/errors.ts";
import { checkOptions } from "../../base/spelling.ts";
import { type SignalLike, toSignal } from "../cancellation/signal.ts";
import { checkRetryOptions, type RetryOptions } from "../retry/options.ts";
import { GroupMember, withRetry } from "./group_member.ts";
import { GroupTask } from "./group_task.ts";
import type { Task, TaskContext, TaskOptions } from "./task.ts";

/** The options of {@linkcode TaskGroup.run}. */
export interface TaskGroupOptions {
  /** Cancels the group. */
  readonly signal?: SignalLike | null;
  /** Cancels the members after this many milliseconds, and fails the group with a `TimeoutError`. */
  readonly timeout?: number;
  /** How many members may run at once. The rest wait their turn, in order. Default: `Infinity`. */
  readonly limit?: number;
}

/** The options of {@linkcode TaskGroup.spawn}. The `timeout` does not count the wait for a turn. */
export interface SpawnOptions extends TaskOptions {
  /** Runs the action again if it fails. The `timeout` is for all attempts together. */
  readonly retry?: Pick<RetryOptions, "maxRetries" | "retryDelay" | "computeDelay" | "onError">;
}

/**
 * A scope that its tasks cannot outlive.
 *
 * The group ends only when its body and every action have returned, their `finally` blocks included. The first failure
 * cancels the rest, and the group rejects with it, or with an `AggregateError` if there are more.
 *
 * @example
 * ```ts
 * import { Task, TaskGroup } from "@scope/async-task";
 *
 * const [user, visits] = await TaskGroup.run((group) =>
 *   Promise.all([
 *     group.spawn(({ signal }) => Task.sleep(10, signal).then(() => "Ada")),
 *     group.spawn(() => 3),
 *   ]), { timeout: 60_000 });
 * console.log(user, visits); // Ada 3
 * ```
 */
export class TaskGroup {
  readonly #task: GroupTask<unknown>;

  private constructor(task: unknown) {
    if (!(task instanceof GroupTask)) throw new TypeError("Cannot construct a TaskGroup. Use TaskGroup.run instead.");
    this.#task = task;
    // A body may take its argument apart, as an action does.
    this.spawn = this.spawn.bind(this);
    this.cancel = this.cancel.bind(this);
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "TaskGroup";
  }

  /** Calls `body` with a new group, and returns a started task of its value. Cancelling that task cancels the group. */
  static run<T>(body: (group: TaskGroup) => T | PromiseLike<T>, options: TaskGroupOptions = {}): Task<T> {
    const action = "run a TaskGroup";
    checkType(action, "body", body, "function");
    checkOptions(action, options, ["signal", "timeout", "limit"]);
    const { timeout = Infinity, limit = Infinity } = options;
    checkDuration(action, "timeout", timeout);
    const task = new GroupTask<T>(checkLimit(action, "limit", limit, 1));
    task.runBody(() => body(new TaskGroup(task)), toSignal(action, options.signal), timeout);
    return task;
  }

  /** Aborts when the group is cancelled, times out or has a failure, and never after a success. */
  get signal(): AbortSignal {
    return this.#task.signal;
  }

  /**
   * Runs `action` as a member: at once, or past the `limit` when its turn comes. In a cancelled group it never starts.
   * Throws `TaskStateError` if the group has ended.
   */
  spawn<T>(action: (context: TaskContext) => T | PromiseLike<T>, options: SpawnOptions = {}): Task<T> {
    const spawning = "spawn a task";
    checkType(spawning, "action", action, "function");
    checkOptions(spawning, options, ["name", "signal", "timeout", "retry"]);
    const { name, timeout, retry } = options;
    checkOptional(spawning, "name", name, "string");
    if (timeout !== undefined) checkDuration(spawning, "timeout", timeout);
    if (retry !== undefined) checkRetryOptions(spawning, retry, "retry");
    if (this.#task.isTerminated) {
      throw new TaskStateError(`Cannot ${spawning}: its TaskGroup has ended. Spawn from the body or from a member.`);
    }
    const member = new GroupMember(this.#task, retry ? withRetry(action, retry) : action, { name, timeout });
    member.cancelOn(toSignal(spawning, options.signal));
    this.#task.enrol(member);
    return member;
  }

  /** Cancels every member. Once all have returned the group rejects with `reason`, whatever the body returns. */
  cancel(reason?: unknown): void {
    this.#task.cancel(reason);
  }
}
