// What the `observe` option hears, and when.
import { badOption } from "../base/checks.ts";
import { libraryErrors } from "../base/errors.ts";
import { microtask } from "../base/microtask.ts";
import { callSafely } from "../base/report.ts";
import { isA, orElse } from "../base/untrusted.ts";
import type { InContext } from "../platform/async_context.ts";
import type { ErrorClass } from "../values/error_classes.ts";

/** An attempt at a task has ended, or a call has ended without one. Times are in milliseconds. */
export interface TaskEvent {
  /** The kind of event. */
  readonly type: "task";
  /** When it ended, on the clock of the host's `performance.now()`. The host may have heard of it later. */
  readonly time: number;
  /** Tells apart the executors that share an observer. */
  readonly executorId: number;
  /** The name of the task. */
  readonly name: string;
  /** Whether it is an item of a `map`, whose wait begins when it is read ahead. */
  readonly inMap: boolean;
  /** How it ended. A timeout, a crash and a refusal are failures. */
  readonly outcome: "completed" | "failed" | "cancelled";
  /** The `code` of the library's error, if that is why it failed: `"TIMEOUT"` or `"QUEUE_FULL"`, for example. */
  readonly code?: string;
  /** The worker that ran it, or `undefined` if it never started. Through a queue, 0 if a server has answered. */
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
  /** Tells apart the executors that share an observer. */
  readonly executorId: number;
  /** The worker, as in `info.workers`. */
  readonly workerId: number;
  /** One that was killed, or that failed to start, has `"crashed"`. */
  readonly state: "ready" | "retired" | "crashed";
  /** The most workers that its executor may have. The calling thread counts as one. */
  readonly maxWorkers: number;
  /** How many tasks it may run at once. */
  readonly tasksPerWorker: number;
}

/** What an observer gets. */
export type ExecutorEvent = TaskEvent | WorkerEvent;

/** Hears what an executor does. */
export type Observer = (event: ExecutorEvent) => unknown;

/** Passes an event to the observers of one executor, soon and in the given context. It never throws. */
export interface Emit {
  /** It fills in the event's `executorId`. */
  (event: TaskEvent | Omit<WorkerEvent, "executorId">, inContext?: InContext): void;
  /** Whether an observer may look at the context of a call. To keep that costs more than all the rest of an event. */
  needsContext?: boolean;
}

/** Marks the library's own observers. It is a registered symbol, as they are built apart from the executor. */
export const IGNORES_CONTEXT: unique symbol = /* @__PURE__ */ Symbol.for("async-task.ignoresContext");

const steps: (() => void)[] = [];
let lastExecutorId = 0;

/**
 * Takes a step once the executor is no longer half-way through its own. It comes before any caller that is resumed from
 * now on, and so do the steps that it adds.
 */
export function beforeCallers(step: () => void): void {
  if (steps.push(step) > 1) return;
  microtask(() => {
    for (const step of steps) callSafely(step);
    steps.length = 0;
  });
}

/** The `code` of a task's event. `more` are the library's errors that only one kind of executor has. */
export function codeField(
  outcome: TaskEvent["outcome"],
  error: unknown,
  more: readonly ErrorClass[] = [],
): Pick<TaskEvent, "code"> | undefined {
  if (outcome !== "failed" || ![...Object.values(libraryErrors()), ...more].some((type) => isA(error, type))) return;
  return orElse(() => ({ code: `${Object(error).code}` }), undefined);
}

/** Checks the `observe` option. Returns `undefined` if it has no observer. */
export function toEmit(action: string, option: Observer | readonly Observer[] = []): Emit | undefined {
  const observers = [option].flat();
  const executorId = ++lastExecutorId;
  if (!observers.every((observer) => typeof observer === "function")) {
    throw badOption(action, "observe", "a function or an array of functions", option);
  }
  const tell = (event: ExecutorEvent): void => {
    for (const observer of observers) callSafely(observer, event);
  };
  const emit: Emit = (event, inContext) => {
    (event as { executorId?: number }).executorId = executorId;
    const step = (): void => tell(event as ExecutorEvent);
    beforeCallers(inContext ? () => inContext(step) : step);
  };
  emit.needsContext = observers.some((observer) => !(IGNORES_CONTEXT in observer));
  return observers[0] && emit;
}
