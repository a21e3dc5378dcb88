// The errors that a call fails with, from what its worker has or has not said.
import { TimeoutError } from "../base/errors.ts";
import type { Call } from "../calls/call.ts";
import { cloneError } from "../values/clone_error.ts";
import { decodeError, type KnownErrors } from "../values/error_codec.ts";
import { KIND_MASK, RESULT, UNREADABLE } from "../wire/protocol.ts";

/** Whether the last frame of a task is no failure. */
export function isResult(kind: number): boolean {
  return (kind & (KIND_MASK | UNREADABLE)) === RESULT;
}

/** The error for a last frame that is no result. */
export function errorOf({ name }: Call, kind: number, value: unknown, known: KnownErrors): unknown {
  if (kind & UNREADABLE) return cloneError((kind & KIND_MASK) === RESULT ? "result" : "error", name, value);
  return decodeError(value, known);
}

export function timeoutError({ name, settings }: Call): TimeoutError {
  return new TimeoutError(`Task "${name}" did not finish within its timeout of ${settings.timeout} ms`);
}
