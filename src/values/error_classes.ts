// Names an error's class, and makes an error of that class again, for the error codecs of threads and of machines.
import { badOption } from "../base/checks.ts";
import { libraryErrors } from "../base/errors.ts";
import { orElse } from "../base/untrusted.ts";
import { isInstance, tagOf } from "../platform/realms.ts";

/**
 * A class of errors. Its constructor is never called, so it may take anything.
 * @ignore
 */
export type ErrorClass = abstract new (...args: never[]) => Error;

export const UNSHOWABLE = "a value that cannot be shown";

/** What makes an error, besides its class and fields. */
export interface ErrorBasics {
  /** The key of its nearest class among those that both sides know. */
  readonly base: string;
  readonly name: string;
  readonly message: string;
  readonly stack: unknown;
}

/** The classes that both sides know. The keys stay the same when a bundler renames the classes. */
export function baseClasses(): Record<string, ErrorClass> {
  const builtIn = { Error, AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };
  return { ...builtIn, DOMException, ...libraryErrors() };
}

/** Whether `value` is an error of any realm. */
export function isError(value: unknown): value is Error {
  return orElse(() => isInstance(value, Error) || tagOf(value) === "DOMException", false);
}

/** Whether `prototype` is that of the global class `name` in another realm, as with Node's own errors under Jest. */
function isForeign(prototype: object, name: string): boolean {
  return !(prototype instanceof Object) && name in globalThis && (prototype as object).constructor?.name === name;
}

/** The basics of `error`, and the user's classes that it belongs to, nearest first. */
export function inspectError(error: Error, bases: Record<string, ErrorClass>): [ErrorBasics, ErrorClass[]] {
  const classes = [];
  let base;
  for (let proto = Object.getPrototypeOf(error); proto && !base; proto = Object.getPrototypeOf(proto)) {
    base = Object.keys(bases).find((key) => bases[key].prototype === proto || isForeign(proto, key));
    if (!base && proto.constructor) classes.push(proto.constructor);
  }
  const name = orElse(() => String(error.name), "Error");
  const message = orElse(() => String(error.message), UNSHOWABLE);
  const stack = orElse(() => error.stack === undefined ? undefined : String(error.stack), undefined);
  return [{ base: base ?? "Error", name, message, stack }, classes];
}

/** Makes an error of the class `type` without running its constructor. */
export function reviveError({ base, name, message, stack }: ErrorBasics, type: ErrorClass): Error {
  const error = base === "DOMException" ? new DOMException(message, name) : new Error(message);
  // First, because V8 formats the old stack as it is replaced, which would run the getters of the class.
  defineField(error, "stack", stack, false);
  Object.setPrototypeOf(error, type.prototype);
  // A getter may need a private field, which only the constructor could have made.
  if (orElse(() => error.name, undefined) !== name) defineField(error, "name", name, false);
  return error;
}

/** Sets a field without running a setter. */
export function defineField(object: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

/** The message of a thrown value, for use in another error's message. */
export function messageOf(thrown: unknown): string {
  return orElse(() => String(isError(thrown) && thrown.name === "Error" ? thrown.message : thrown), UNSHOWABLE);
}

export function isErrorClass(value: unknown): value is ErrorClass {
  return typeof value === "function" && (value.prototype instanceof Error || value === Error);
}

export function checkErrorClasses(action: string, errors: unknown): readonly ErrorClass[] {
  if (errors === undefined) return [];
  if (Array.isArray(errors) && errors.every(isErrorClass)) return errors;
  throw badOption(action, "errors", "an array of error classes", errors);
}
