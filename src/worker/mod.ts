/**
 * What a task module needs, without the executor, so that its workers start sooner. The main entry point has the same
 * names, and the two may be mixed.
 *
 * ```ts
 * import { defineTasks } from "@scope/async-task/worker";
 *
 * export default defineTasks({ square: (n: number) => n * n }, { url: import.meta.url });
 * ```
 *
 * @module
 */

export { isMainThread } from "../platform/thread/is_main_thread.ts";
export { SharedData } from "../values/shared_data.ts";
export { callback } from "../values/callback.ts";
export { AsyncTask } from "../tasks/async_task.ts";
export type { AsyncTaskChannel } from "../wire/channel.ts";
export type { WorkerContext } from "./context.ts";
export { currentTask } from "./current_task.ts";
export { defineTasks } from "../tasks/define_tasks.ts";
export { moduleTasks } from "../tasks/module_tasks.ts";
export type { DefineTasksOptions, TaskRegistry } from "../tasks/registry.ts";
