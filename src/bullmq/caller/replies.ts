import type { ErrorClass } from "../../values/error_classes.ts";
import { QueueJobError, reasonOf, stalledError } from "../errors.ts";
import { readParcel, type ValueRules } from "../format/documents.ts";
import type { Letter } from "../redis/inbox.ts";

/** What a letter means for its call. */
export interface Reply {
  /** "unreadable" is an error after which the task may still be running. */
  readonly kind: "result" | "error" | "progress" | "unreadable";
  readonly value: unknown;
  readonly time?: number;
}

/** Returns `undefined` for a kind of letter that this release does not know. */
export function readReply(
  { kind, body }: Letter,
  taskName: string,
  { maxPayloadBytes, classes }: ValueRules,
  errors: readonly ErrorClass[],
): Reply | undefined {
  switch (kind) {
    case "result":
    case "error":
    case "progress":
      try {
        return { kind, ...readParcel(body, maxPayloadBytes, errors, classes) };
      } catch (cause) {
        const message = `Cannot read the ${kind} of task "${taskName}": ${reasonOf(cause)}`;
        return { kind: "unreadable", value: new QueueJobError(message, { cause }) };
      }
    case "refused":
      return { kind: "error", value: new QueueJobError(`Cannot run task "${taskName}": ${body}`) };
    case "stalled":
      return { kind: "error", value: stalledError(taskName) };
    case "gone": {
      const message = `Cannot finish task "${taskName}": its job is gone from Redis without a reply. ` +
        "It was removed or evicted, or Redis restarted without persistence.";
      return { kind: "error", value: new QueueJobError(message) };
    }
  }
}
