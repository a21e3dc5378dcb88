import { checkType } from "../../base/checks.ts";
import { Task, type TaskContext } from "./task.ts";

/**
 * Returns a function whose every call starts a {@linkcode Task} and cancels the one before, so that a stale answer can
 * never overtake a fresh one.
 *
 * @example
 * ```ts
 * import { latest, Task } from "@scope/async-task";
 *
 * const search = latest(async (query: string, { signal }) => {
 *   await Task.sleep(10, signal);
 *   return `results for ${query}`;
 * });
 * const stale = search("ca");
 * console.log(await search("cat")); // results for cat
 * console.log(stale.state); // cancelled
 * ```
 */
export function latest<I = void, R = unknown>(
  action: (input: I, context: TaskContext) => R | PromiseLike<R>,
): (input: I) => Task<R> {
  checkType("keep the latest call", "action", action, "function");
  let current: Task<R> | undefined;
  return (input) => {
    const previous = current;
    // Recorded before cancelling, which runs user code that may call this function again.
    const task = current = new Task<R>((context) => action(input, context));
    previous?.cancel();
    return task.start();
  };
}
