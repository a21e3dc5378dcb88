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
  ObjectLostError,
  QueueClosedError,
  QueueFullError,
  TaskStateError,
  TimeoutError,
  UnknownTaskError,
  WorkerCrashedError,
  WorkerStartError,
} from "./src/base/errors.ts";
export type { ErrorFilter } from "./src/base/error_filter.ts";
export { asCancellable } from "./src/toolkit/cancellation/as_cancellable.ts";
export { Cancellable } from "./src/toolkit/cancellation/cancellable.ts";
export {
  CancellableCompleter,
  type CancellableCompleterOptions,
  Completer,
} from "./src/toolkit/cancellation/completer.ts";
export { isCancellation } from "./src/toolkit/cancellation/is_cancellation.ts";
export type { SignalLike } from "./src/toolkit/cancellation/signal.ts";
export {
  TimeoutCancellationToken,
  type TimeoutCancellationTokenOptions,
} from "./src/toolkit/cancellation/timeout_token.ts";
export { CancellationToken } from "./src/toolkit/cancellation/token.ts";
export { asyncRetry, type AsyncRetryOptions } from "./src/toolkit/retry/async_retry.ts";
export { type BackoffOptions, exponentialBackoff } from "./src/toolkit/retry/backoff.ts";
export type { RetryContext, RetryOptions } from "./src/toolkit/retry/options.ts";
export { retry } from "./src/toolkit/retry/retry.ts";
export { BlockingQueue, type BlockingQueueOptions } from "./src/toolkit/stream/blocking_queue.ts";
export { StreamController, type StreamControllerOptions } from "./src/toolkit/stream/controller.ts";
export type { StreamHandlers, StreamSink } from "./src/toolkit/stream/sink.ts";
export { Stream } from "./src/toolkit/stream/stream.ts";
export type { ListenOptions, StreamSubscription } from "./src/toolkit/stream/subscription.ts";
export { AsyncLazy } from "./src/toolkit/task/async_lazy.ts";
export { catchError, onError } from "./src/toolkit/task/error_handlers.ts";
export { latest } from "./src/toolkit/task/latest.ts";
export { Task, type TaskContext, type TaskOptions, type TaskResults, type TaskState } from "./src/toolkit/task/task.ts";
export { type SpawnOptions, TaskGroup, type TaskGroupOptions } from "./src/toolkit/task/task_group.ts";
export type { FinishedTask, WhenOptions } from "./src/toolkit/task/waiting.ts";

export { AsyncExecutor, type ExecutorInfo, type WorkerInfo } from "./src/executor/async_executor.ts";
export type { CloseOptions } from "./src/calls/closing.ts";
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
export type { Remote } from "./src/calls/object_types.ts";
export { isMainThread } from "./src/platform/thread/is_main_thread.ts";
export type { WorkerLike } from "./src/platform/thread/types.ts";
export type { AsyncTaskChannel } from "./src/wire/channel.ts";
export { callback } from "./src/values/callback.ts";
export { SharedData } from "./src/values/shared_data.ts";
export { AsyncTask } from "./src/tasks/async_task.ts";
export type { WorkerContext } from "./src/worker/context.ts";
export { currentTask } from "./src/worker/current_task.ts";
export { defineTasks } from "./src/tasks/define_tasks.ts";
export { moduleTasks } from "./src/tasks/module_tasks.ts";
export type { DefineTasksOptions, TaskRegistry } from "./src/tasks/registry.ts";
