import type { WorkerContext } from "./context.ts";

/** Holds the context of the task whose code is on the stack. */
export interface RunningTask {
  context: WorkerContext | undefined;
}

/** A global, because a plain module may import another copy of the library than the one that serves it. */
const KEY = /* @__PURE__ */ Symbol.for("async-task.runningTask");

/** The one holder of this thread. Only a thread that runs tasks has it. */
export function runningTask(): RunningTask {
  if (!(KEY in globalThis)) Object.defineProperty(globalThis, KEY, { value: { context: undefined } });
  return Reflect.get(globalThis, KEY);
}

/** Calls `step` with `context` as the current one. */
export function withContext<R>(running: RunningTask, context: WorkerContext | undefined, step: () => R): R {
  const outer = running.context;
  running.context = context;
  try {
    return step();
  } finally {
    running.context = outer;
  }
}

/**
 * The context of the task that is running. Call it before the task's first `await`: anywhere else it throws `TypeError`.
 * `Module` is the type of the task module, which types the subtasks of `call`.
 *
 * ```ts
 * import { currentTask } from "@scope/async-task";
 *
 * export function countDown(from: number): void {
 *   const { reportProgress } = currentTask();
 *   for (let left = from; left > 0; left--) reportProgress(left);
 * }
 * ```
 */
export function currentTask<Module = unknown>(): WorkerContext<unknown, unknown, unknown, Module> {
  const context = (Reflect.get(globalThis, KEY) as RunningTask | undefined)?.context;
  if (context) return context as WorkerContext<unknown, unknown, unknown, Module>;
  throw new TypeError(
    "Cannot get the current task: none is running here. Call currentTask() in a task that an executor runs, " +
      "before its first await, and keep what it returns.",
  );
}
