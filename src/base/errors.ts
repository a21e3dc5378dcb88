/** A worker could not be started, so the tasks that waited for it cannot run. `cause` is what went wrong. */
export class WorkerStartError extends Error {
  /** The name of the class. */
  override readonly name = "WorkerStartError";
  /** Identifies this kind of error in every release. */
  readonly code = "WORKER_START";
}

/** A worker ended while it ran a task, which may have done part of its work. `cause` is what ended it. */
export class WorkerCrashedError extends Error {
  /** The name of the class. */
  override readonly name = "WorkerCrashedError";
  /** Identifies this kind of error in every release. */
  readonly code = "WORKER_CRASHED";
  /** The task that was running. */
  readonly taskName: string;
  /** With `isolation: "process"`: the code that the worker exited with, or `null` if a signal ended it. */
  declare readonly exitCode?: number | null;
  /** With `isolation: "process"`: the signal that ended the worker, such as `"SIGSEGV"`, or `null`. */
  declare readonly signal?: string | null;

  /** Creates the error for the task called `options.taskName`. */
  constructor(message: string, options: { taskName: string; cause?: unknown }) {
    super(message, options);
    this.taskName = options.taskName;
  }
}

/** The executor was closed before the work could be accepted or finished. */
export class ExecutorClosedError extends Error {
  /** The name of the class. */
  override readonly name = "ExecutorClosedError";
  /** Identifies this kind of error in every release. */
  readonly code = "EXECUTOR_CLOSED";
}

/** A task was refused because `maxQueue` tasks were already waiting. */
export class QueueFullError extends Error {
  /** The name of the class. */
  override readonly name = "QueueFullError";
  /** Identifies this kind of error in every release. */
  readonly code = "QUEUE_FULL";
}

/** The task module defines no task of this name or class. */
export class UnknownTaskError extends Error {
  /** The name of the class. */
  override readonly name = "UnknownTaskError";
  /** Identifies this kind of error in every release. */
  readonly code = "UNKNOWN_TASK";
}

/** An input, result or message cannot be copied to another thread. The message says which, and where in the value. */
export class CloneError extends Error {
  /** The name of the class. */
  override readonly name = "CloneError";
  /** Identifies this kind of error in every release. */
  readonly code = "CLONE";
}

/** An object that lived in a worker is gone, and its state with it. `cause` says why. */
export class ObjectLostError extends Error {
  /** The name of the class. */
  override readonly name = "ObjectLostError";
  /** Identifies this kind of error in every release. */
  readonly code = "OBJECT_LOST";
}

/** A channel or a callback was used after its task ended. */
export class ChannelClosedError extends Error {
  /** The name of the class. */
  override readonly name = "ChannelClosedError";
  /** Identifies this kind of error in every release. */
  readonly code = "CHANNEL_CLOSED";
}

/** A `BlockingQueue` was used after it was closed. */
export class QueueClosedError extends Error {
  /** The name of the class. */
  override readonly name = "QueueClosedError";
  /** Identifies this kind of error in every release. */
  readonly code = "QUEUE_CLOSED";
}

/** Something was asked of a task, completer or stream that its state does not allow. */
export class TaskStateError extends Error {
  /** The name of the class. */
  override readonly name = "TaskStateError";
  /** Identifies this kind of error in every release. */
  readonly code = "TASK_STATE";
}

/** The default reason of a cancellation. */
export class CancelledError extends Error {
  /** The name by which `fetch` and most libraries recognise a cancellation. */
  override readonly name = "AbortError";
  /** Identifies this kind of error in every release. */
  readonly code = "CANCELLED";

  /** Creates the error, with a general message by default. */
  constructor(message = "The operation was cancelled", options?: { cause?: unknown }) {
    super(message, options);
  }
}

/** Work took longer than it was allowed to. */
export class TimeoutError extends Error {
  /** The name of the class. */
  override readonly name = "TimeoutError";
  /** Identifies this kind of error in every release. */
  readonly code = "TIMEOUT";
}

/** Every class above, by its name. It is a function so that a bundler can drop the classes that are not used. */
export function libraryErrors(): Record<string, abstract new (...args: never[]) => Error> {
  return {
    WorkerStartError,
    WorkerCrashedError,
    ExecutorClosedError,
    QueueFullError,
    UnknownTaskError,
    CloneError,
    ObjectLostError,
    ChannelClosedError,
    QueueClosedError,
    TaskStateError,
    CancelledError,
    TimeoutError,
  };
}
