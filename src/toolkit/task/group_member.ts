import { isThenable } from "../../base/deferred.ts";
import { startTimer } from "../../base/timer.ts";
import { isCancellation } from "../cancellation/is_cancellation.ts";
import { onAbort } from "../cancellation/signal.ts";
import { retryLoop } from "../retry/loop.ts";
import type { RetryOptions } from "../retry/options.ts";
import type { GroupTask } from "./group_task.ts";
import { Task, type TaskContext, type TaskOptions } from "./task.ts";

export type Action<T> = (context: TaskContext) => T | PromiseLike<T>;

/** A task of a group. Like any task it ends at once when cancelled, but it follows its action to the real end. */
export class GroupMember<T> extends Task<T> {
  constructor(group: GroupTask<unknown>, action: Action<T>, options: TaskOptions) {
    super((context) => this.#perform(group, action, context).finally(() => group.actionReturned()) as never, options);
    // The group passes the failure on.
    this.ignore();
    Task.internals.watchExit(this, () => this.isFailed && group.addFailure(this.error));
  }

  /** Only its group starts a member. Otherwise awaiting one would take it past the limit. */
  override start(): this {
    return this;
  }

  admit(): void {
    super.start();
  }

  /** Unlike a task's `signal` option, this holds before the start too. */
  cancelOn(signal: AbortSignal | undefined): void {
    if (signal?.aborted) this.cancel(signal.reason);
    else if (signal) Task.internals.watchExit(this, onAbort(signal, (reason) => this.cancel(reason)));
  }

  async #perform(group: GroupTask<unknown>, action: Action<T>, context: TaskContext): Promise<void> {
    try {
      const result = action(context);
      Task.internals.settle(this, "completed", isThenable(result) ? await result : result);
    } catch (error) {
      // A plain task discards what is thrown after its end, such as the failure of a `finally` block.
      if (this.isTerminated) group.addFailure(error, (part) => isCancellation(part, context.token));
      else Task.internals.settle(this, "failed", error);
    }
  }
}

/** Tries `action` again after a failure. Unlike `retry` it waits for an attempt that is cancelled, and for its error. */
export function withRetry<T>(action: Action<T>, options: RetryOptions): Action<T> {
  const { maxRetries, retryDelay, computeDelay, onError } = options;
  return async (context) => {
    const { signal } = context;
    let attempt: Promise<T> | undefined;
    const timer: typeof startTimer = (ms, callback) => {
      // The loop has decided to try again, so that attempt's error is no failure.
      attempt = undefined;
      return startTimer(ms, callback);
    };
    try {
      return await retryLoop<T>(
        () => attempt = new Promise((resolve) => resolve(action(context))),
        { maxRetries, retryDelay, computeDelay, onError, signal },
        { timer },
      );
    } catch (error) {
      if (signal.aborted) await attempt;
      throw error;
    }
  };
}
