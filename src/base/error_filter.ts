import { checkOptional, checkType } from "./checks.ts";
import { checkOptions } from "./spelling.ts";

/** Chooses the errors that a handler gets. */
export interface ErrorFilter<E = unknown> {
  /** Returns whether the handler is for this error. Default: it is for all. */
  readonly test?: (error: E) => boolean;
}

/** Checks an error handler and its options, and returns the test to apply. */
export function toErrorTest<E>(handler: unknown, options: ErrorFilter<E> = {}): (error: E) => boolean {
  const action = "handle errors";
  checkType(action, "handler", handler, "function");
  checkOptions(action, options, ["test"]);
  checkOptional(action, "test", options.test, "function");
  return options.test ?? (() => true);
}
