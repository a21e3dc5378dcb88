import { WorkerCrashedError } from "../base/errors.ts";
import { messageOf } from "../values/error_classes.ts";

/** Redis did not answer within `redisTimeout`, or refused commands for that long. The task may have run, or may still run. */
export class QueueUnavailableError extends Error {
  /** The name of the class. */
  override readonly name = "QueueUnavailableError";
  /** Identifies this kind of error in every release. */
  readonly code = "QUEUE_UNAVAILABLE";
}

/** A job or its reply is malformed, too large, of an unknown version, or gone from Redis. The message says which. */
export class QueueJobError extends Error {
  /** The name of the class. */
  override readonly name = "QueueJobError";
  /** Identifies this kind of error in every release. */
  readonly code = "QUEUE_JOB";
}

export function stalledError(taskName: string): WorkerCrashedError {
  const message = `Task "${taskName}" was given up, as each server that took it died or fell silent. ` +
    'Check whether it crashes the process, or blocks it for longer than "stallTimeout".';
  return new WorkerCrashedError(message, { taskName });
}

/** The message of a cause without the name of its class, to end a sentence with. */
export function reasonOf(cause: unknown): string {
  return cause instanceof Error ? cause.message : messageOf(cause);
}
