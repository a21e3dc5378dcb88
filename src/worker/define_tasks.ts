import { offerToHost } from "./boot.ts";
import { type DefineTasksOptions, Registry, type TaskDefinition, type TaskRegistry } from "./registry.ts";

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
export function defineTasks<T extends Record<string, TaskDefinition>>(
  tasks: T & Rebuildable<T>,
  options: DefineTasksOptions = {},
): TaskRegistry<T> {
  const registry = new Registry<T>(tasks, options);
  offerToHost(registry);
  return registry;
}
