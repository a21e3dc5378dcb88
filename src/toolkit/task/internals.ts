import type { Outcome } from "./options.ts";
import type { Task } from "./task.ts";

/** What the library, and nobody else, may do to a task. It is `Task.internals`. */
export interface TaskInternals {
  /** Enters the state `"running"` without an action, for a subclass whose work happens elsewhere. */
  markRunning(task: Task<unknown>, signal: AbortSignal | undefined): void;
  /** Ends the task, unless it has ended. */
  settle(task: Task<unknown>, state: Outcome, outcome: unknown, executionTime?: number): void;
  /** Gives `value` to whoever awaits the task, which goes on. */
  answerEarly(task: Task<unknown>, value: unknown): void;
  /** `onExit` for a handler that needs no asynchronous context. Unlike `then`, it does not observe a failure. */
  watchExit(task: Task<unknown>, handler: () => unknown): void;
  /** Takes back a handler given to `watchExit`. */
  unwatchExit(task: Task<unknown>, handler: () => unknown): void;
}
