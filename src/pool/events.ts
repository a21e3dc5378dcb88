// What the `observe` option hears.
import { badOption } from "../base/checks.ts";
import { microtask } from "../base/microtask.ts";
import { callSafely } from "../base/report.ts";

/** An attempt at a task has ended. Times are in milliseconds. */
export interface TaskEvent {
  /** The kind of event. */
  readonly type: "task";
  /** When it ended, on the clock of the host's `performance.now()`. */
  readonly time: number;
  /** The name of the task. */
  readonly name: string;
  /** How it ended. A timeout and a crash are failures. */
  readonly outcome: "completed" | "failed" | "cancelled";
  /** The worker that ran it, or `undefined` if it never started. */
  readonly workerId: number | undefined;
  /** How long it waited before it started, or before it ended without starting. */
  readonly waitTime: number;
  /** How long it ran. */
  readonly executionTime: number;
}

/** A worker has entered service, or left it. */
export interface WorkerEvent {
  /** The kind of event. */
  readonly type: "worker";
  /** When it happened, on the clock of the host's `performance.now()`. */
  readonly time: number;
  /** The worker, as in `info.workers`. */
  readonly workerId: number;
  /** One that was killed, or that failed to start, has `"crashed"`. */
  readonly state: "ready" | "retired" | "crashed";
}

/** What an observer gets. */
export type ExecutorEvent = TaskEvent | WorkerEvent;

/** Hears what an executor does. */
export type Observer = (event: ExecutorEvent) => unknown;

/** Joins the observers of the option into one that never throws, or returns `undefined` if there are none. */
export function toObserver(action: string, option: Observer | readonly Observer[] = []): Observer | undefined {
  const observers = [option].flat();
  if (!observers.every((observer) => typeof observer === "function")) {
    throw badOption(action, "observe", "a function or an array of functions", option);
  }
  if (observers.length === 0) return undefined;
  // An observer may use the executor, and must not find it half-way.
  return (event) => microtask(() => observers.forEach((observer) => callSafely(observer, event)));
}
