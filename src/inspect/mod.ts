/**
 * Two observers for the `observe` option of an executor: `metrics()` for figures, and `trace()` for a timeline.
 *
 * ```ts
 * import { AsyncExecutor, defineTasks } from "@scope/async-task";
 * import { metrics, trace } from "@scope/async-task/inspect";
 *
 * const tasks = defineTasks({ square: (n: number) => n * n });
 * const stats = metrics(), timeline = trace();
 * await using executor = new AsyncExecutor({ tasks, parallelism: 0, observe: [stats, timeline] });
 * await executor.run("square", 7);
 * console.log(String(stats), JSON.stringify(timeline));
 * ```
 *
 * @module
 */

export type { TimeSummary } from "./histogram.ts";
export { type Metrics, metrics, type MetricsSnapshot, type TaskMetrics } from "./metrics.ts";
export { type Trace, trace, type TraceOptions } from "./trace.ts";
