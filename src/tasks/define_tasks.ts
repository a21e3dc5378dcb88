import { checkOptional, checkType } from "../base/checks.ts";
import { offerToHost } from "../worker/boot.ts";
import type { TaskRunner } from "../worker/task_set.ts";
import { AsyncTask, runAsyncTask } from "./async_task.ts";
import type { DefineTasksOptions, TaskDefinition, TaskRegistry } from "./registry.ts";
import { ServedRegistry } from "./served_registry.ts";

/**
 * Asks each subclass of `AsyncTask` that cannot be built from its parameters for a `static instantiate`.
 * @ignore
 */
export type Rebuildable<T> = {
  [Name in keyof T]: T[Name] extends new (...args: never[]) => { readonly parameters: infer P }
    ? T[Name] extends new (parameters: P) => unknown ? unknown
    : { instantiate(parameters: P): { readonly parameters: P } }
    : unknown;
};

/**
 * Declares a module's tasks, each named by its key. In a worker that an executor started, it also serves them. Anywhere
 * else it has no effect on its surroundings.
 *
 * ```ts
 * import { defineTasks } from "@scope/async-task";
 *
 * export default defineTasks({
 *   square: (n: number) => n * n,
 * }, { url: import.meta.url });
 * ```
 */
export function defineTasks<T extends Record<string, TaskDefinition>, SetupInput = unknown>(
  tasks: T & Rebuildable<T>,
  options: DefineTasksOptions<SetupInput> = {},
): TaskRegistry<T, SetupInput> {
  const action = "define tasks";
  checkType(action, "tasks", tasks, "object");
  checkType(action, "options", options, "object");
  checkOptional(action, "setup", options.setup, "function");
  checkOptional(action, "teardown", options.teardown, "function");
  const registry = new ServedRegistry(action, tasks, options);
  for (const [name, task] of Object.entries(tasks as Record<string, TaskRunner>)) {
    checkType(action, name, task, "function");
    if (task.prototype instanceof AsyncTask) {
      registry.classNames.set(task, name);
      registry.runners.set(name, (input, context) => runAsyncTask(task as never, input, context));
    } else {
      // So that one task can call another through `this`.
      registry.runners.set(name, task.bind(tasks));
    }
  }
  return offerToHost(registry) as TaskRegistry<unknown> as TaskRegistry<T, SetupInput>;
}
