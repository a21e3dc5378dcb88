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
export type { ErrorFilter } from "./src/base/error_filter.ts";
export { asCancellable } from "./src/cancellation/as_cancellable.ts";
export { Cancellable } from "./src/cancellation/cancellable.ts";
export { CancellableCompleter, type CancellableCompleterOptions, Completer } from "./src/cancellation/completer.ts";
export { isCancellation } from "./src/cancellation/is_cancellation.ts";
export type { SignalLike } from "./src/cancellation/signal.ts";
export { TimeoutCancellationToken, type TimeoutCancellationTokenOptions } from "./src/cancellation/timeout_token.ts";
export { CancellationToken } from "./src/cancellation/token.ts";
export { asyncRetry, type AsyncRetryOptions } from "./src/retry/async_retry.ts";
export { type BackoffOptions, exponentialBackoff } from "./src/retry/backoff.ts";
export type { RetryContext, RetryOptions } from "./src/retry/options.ts";
export { retry } from "./src/retry/retry.ts";
export { BlockingQueue, type BlockingQueueOptions } from "./src/stream/blocking_queue.ts";
export { StreamController, type StreamControllerOptions } from "./src/stream/controller.ts";
export type { StreamHandlers, StreamSink } from "./src/stream/sink.ts";
export { Stream } from "./src/stream/stream.ts";
export type { ListenOptions, StreamSubscription } from "./src/stream/subscription.ts";
export { AsyncLazy } from "./src/task/async_lazy.ts";
export { catchError, onError } from "./src/task/error_handlers.ts";
export { latest } from "./src/task/latest.ts";
export { Task, type TaskContext, type TaskOptions, type TaskResults, type TaskState } from "./src/task/task.ts";
export { type SpawnOptions, TaskGroup, type TaskGroupOptions } from "./src/task/task_group.ts";
export type { FinishedTask, WhenOptions } from "./src/task/waiting.ts";

export { AsyncExecutor, type ExecutorInfo, type WorkerInfo } from "./src/executor/async_executor.ts";
export type { ExecutorEvent, Observer, TaskEvent, WorkerEvent } from "./src/pool/events.ts";
export type { ExecutorLogger, LogLevel } from "./src/pool/logger.ts";
export type { ExecutorOptions } from "./src/executor/options.ts";
export type {
  CallOptions,
  Execution,
  InputOf,
  MapOptions,
  ResultOf,
  RunOptions,
  StreamOptions,
  TaskExecutor,
  TaskName,
} from "./src/calls/types.ts";
export { isMainThread } from "./src/platform/scope.ts";
export type { WorkerLike } from "./src/platform/thread.ts";
export type { AsyncTaskChannel } from "./src/worker/channel.ts";
export { SharedData } from "./src/values/shared_data.ts";
export { AsyncTask } from "./src/worker/async_task.ts";
export type { WorkerContext } from "./src/worker/context.ts";
export { defineTasks } from "./src/worker/define_tasks.ts";
export { moduleTasks } from "./src/worker/module_tasks.ts";
export type { DefineTasksOptions, TaskRegistry } from "./src/worker/registry.ts";
