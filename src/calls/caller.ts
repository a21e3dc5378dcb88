// What an executor remembers of who made a call, if its options ask for it.
import { ExecutorClosedError, WorkerStartError } from "../base/errors.ts";
import { isA } from "../base/untrusted.ts";
import type { InContext } from "../platform/async_context.ts";
import { defineField, isError } from "../values/error_classes.ts";

export interface Caller {
  /** Where observers hear of the call. */
  readonly inContext: InContext | undefined;
  /** Has the caller's frames, which an engine puts into text only when they are read. */
  readonly site: Error | undefined;
}

/** Appends the caller's frames to a failure that the library has made for this caller, never to one of the user's. */
export function withCallerStack<T>(error: T, caller: Caller | undefined): T {
  if (!caller?.site || !isError(error)) return error;
  // V8 and Bun begin with the error's name. The first frame is the one that made it. Firefox ends with a line break.
  const frames = `${caller.site.stack}`.replace(/^(Error\n)?.*\n/, "");
  try {
    defineField(error, "stack", `${error.stack ?? ""}`.trimEnd() + `\n${frames}`, false);
  } catch {
    // An error of a listed class may be frozen, or have a getter that throws. It is delivered as it is.
  }
  return error;
}

/** The same for a refusal. One that many calls may share is copied first. */
export function refusalWithCallerStack(error: unknown, caller: Caller | undefined): unknown {
  const type = caller?.site && [WorkerStartError, ExecutorClosedError].find((type) => isA<Error>(error, type));
  return withCallerStack(type ? new type((error as Error).message, error as Error) : error, caller);
}
