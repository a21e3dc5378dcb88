/**
 * Runs the same tasks on many machines, through BullMQ 6 and Redis. Delivery is at least once: a task may run twice.
 *
 * ```ts
 * import * as bullmq from "bullmq";
 * import { AsyncExecutor, defineTasks } from "@scope/async-task";
 * import { QueueExecutor, serveQueue } from "@scope/async-task/bullmq";
 *
 * const tasks = defineTasks({ square: (n: number) => n * n });
 *
 * export async function squareElsewhere(connection: { host: string; port: number }): Promise<number> {
 *   // On each machine that computes.
 *   await using local = new AsyncExecutor({ tasks, parallelism: 0 });
 *   await using _server = await serveQueue({ bullmq, connection, queue: "maths", executor: local });
 *   // In the application.
 *   await using executor = new QueueExecutor<typeof tasks>({ bullmq, connection, queue: "maths" });
 *   return await executor.run("square", 7);
 * }
 * ```
 *
 * @module
 */

export { QueueJobError, QueueUnavailableError } from "./errors.ts";
export type { QueueExecutorOptions, ServeQueueOptions, SubmitOptions } from "./options.ts";
export { QueueExecutor } from "./queue_executor.ts";
export { type QueueServer, serveQueue } from "./serve_queue.ts";
export type { JobStatus, QueueCounts } from "./types.ts";
