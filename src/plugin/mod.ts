/**
 * A plugin for bundlers. With it, `moduleTasks(new URL(…))`, `parallel(exports, new URL(…))` and
 * `defineTasks(…, { url: import.meta.url })` work in a bundle as they do without one.
 *
 * ```ts
 * import { vite as asyncTask } from "@scope/async-task/plugin";
 *
 * export default { plugins: [asyncTask()] };
 * ```
 *
 * @module
 */

export { esbuild } from "./esbuild.ts";
export { vite } from "./vite.ts";
export { webpack } from "./webpack.ts";
