import { checkDuration, checkOptional } from "../../base/checks.ts";
import { checkOptions } from "../../base/spelling.ts";
import { type SignalLike, toSignal } from "../cancellation/signal.ts";
import type { CancellationToken } from "../cancellation/token.ts";
import type { Failure } from "./unobserved.ts";

/** Where a task is in its life. The last three are final. */
export type TaskState = "created" | "running" | "completed" | "failed" | "cancelled";

/** How a task ends. */
export type Outcome = "completed" | "failed" | "cancelled";

/** The options of a {@linkcode Task}. */
export interface TaskOptions {
  /** Names the task in error messages. */
  readonly name?: string;
  /** Cancels the task. */
  readonly signal?: SignalLike | null;
  /** Fails the task with a `TimeoutError` this many milliseconds after its start. */
  readonly timeout?: number;
}

/** What few tasks have. It is kept apart so that a million plain ones stay small. */
export interface Extras {
  name?: string;
  signal?: AbortSignal;
  timeout?: number;
  startedAt?: number;
  token?: CancellationToken;
  exitHandlers?: ((task: never) => unknown)[];
  failure?: Failure;
  isIgnored?: boolean;
}

/** Makes a task that does nothing when it is started. The library's own code runs and ends it. */
export const NO_ACTION = (): never => undefined as never;

/** Checks a task's options and returns them as its extras. */
export function toExtras(options: TaskOptions): Extras {
  const action = "create Task";
  checkOptions(action, options, ["name", "signal", "timeout"]);
  const { name, signal, timeout } = options;
  checkOptional(action, "name", name, "string");
  if (timeout !== undefined) checkDuration(action, "timeout", timeout);
  return { name, signal: toSignal(action, signal), timeout };
}
