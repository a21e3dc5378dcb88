/**
 * Use every core on Deno, Bun, Node and in browsers: a typed worker pool, lazy tasks, cancellation, retry and streams.
 *
 * @module
 */

export {
  CancelledError,
  ChannelClosedError,
  CloneError,
  ExecutorClosedError,
  QueueClosedError,
  QueueFullError,
  TaskStateError,
  TimeoutError,
  UnknownTaskError,
  WorkerCrashedError,
  WorkerStartError,
} from "./src/base/errors.ts";
export type { SignalLike } from "./src/cancellation/signal.ts";
export { CancellationToken } from "./src/cancellation/token.ts";
export { Task, type TaskContext, type TaskOptions, type TaskState } from "./src/task/task.ts";
