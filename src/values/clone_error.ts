import { CloneError } from "../base/errors.ts";
import { findCulprit } from "./culprit.ts";
import { messageOf } from "./error_classes.ts";

const TOO_DEEP = /call stack|too much recursion|could not deserialize|The value is nested too deeply/i;

/**
 * Explains why `value` could not cross threads. `role` is what it was to the task, such as "input" or "result".
 * Without a `value`, as for one that could not be deserialized, only the cause is told.
 */
export function cloneError(role: string, taskName: string, cause: unknown, value?: unknown): CloneError {
  return new CloneError(`Cannot clone the ${role} of task "${taskName}": ${explain(role, cause, value)}`, { cause });
}

function explain(role: string, cause: unknown, value: unknown): string {
  if (TOO_DEEP.test(messageOf(cause))) return "it is nested too deeply. Flatten it.";
  const culprit = findCulprit(role, value);
  if (culprit) return culprit;
  return cause ? messageOf(cause) : "it could not be read on arrival, as happens when it is nested too deeply.";
}
