// Names an error's class, and finds it again. Another machine may run other code, so only names will do.
import {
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
} from "../../base/errors.ts";
import type { ErrorClass } from "../../transport/error_codec.ts";
import { QueueJobError, QueueUnavailableError } from "../errors.ts";

/** What is stored of an error besides its stack and fields. */
export interface ErrorHead {
  /** The user's classes, nearest first. */
  readonly classes: string[];
  /** The nearest class that every release knows. */
  readonly base: string;
  readonly name: string;
  readonly message: string;
}

/** The keys are stored, and stay the same when a bundler renames the classes. */
function baseClasses(): [string, ErrorClass][] {
  return Object.entries({
    ...{ Error, AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, DOMException },
    ...{ CancelledError, ChannelClosedError, CloneError, ExecutorClosedError, QueueClosedError, QueueFullError },
    ...{ TaskStateError, TimeoutError, UnknownTaskError, WorkerCrashedError, WorkerStartError },
    ...{ QueueJobError, QueueUnavailableError },
  });
}

export function headOf(error: Error): ErrorHead {
  const bases = baseClasses();
  const classes = [];
  let base;
  for (let proto = Object.getPrototypeOf(error); proto && !base; proto = Object.getPrototypeOf(proto)) {
    base = bases.find(([, each]) => each.prototype === proto)?.[0];
    if (!base) classes.push(`${proto.constructor?.name}`);
  }
  return { classes, base: base ?? "Error", name: `${error.name}`, message: `${error.message}` };
}

/** Makes an error of the nearest class that is known here, without running its constructor. */
export function restoreError({ classes, base, name, message }: ErrorHead, known: readonly ErrorClass[]): Error {
  const baseClass = baseClasses().find(([each]) => each === base)?.[1] ?? Error;
  const named = (className: string): ErrorClass | undefined => known.find((each) => each.name === className);
  // A server that does not list the class has lost it on the way from its worker, but the error's name may still tell.
  const guess = named(name);
  const restored = classes.map(named).find(Boolean) ?? (guess?.prototype instanceof baseClass ? guess : undefined);
  const error = base === "DOMException" ? new DOMException(message, name) : new Error(message);
  return Object.setPrototypeOf(error, (restored ?? baseClass).prototype);
}
