import { checkType } from "../../base/checks.ts";
import { type ErrorFilter, toErrorTest } from "../../base/error_filter.ts";

/**
 * Returns a callback for `catch` that gives errors of one class to `handler`, and rethrows the rest untouched.
 *
 * @example
 * ```ts
 * import { onError, Task, TimeoutError } from "@scope/async-task";
 *
 * const slow = new Task(({ signal }) => Task.sleep(60_000, signal), { timeout: 10 });
 * console.log(await slow.catch(onError(TimeoutError, (error) => error.code))); // TIMEOUT
 * ```
 */
export function onError<E, R>(
  type: abstract new (...args: never[]) => E,
  handler: (error: E) => R,
  options?: ErrorFilter<E>,
): (error: unknown) => R {
  checkType("handle errors", "type", type, "function");
  const test = toErrorTest(handler, options);
  return catchError(handler, { test: (error): error is E => error instanceof type && test(error) });
}

/** Returns a callback for `catch` that gives the errors that pass a type guard to `handler`, and rethrows the rest. */
export function catchError<E, R>(
  handler: (error: E) => R,
  options: { readonly test: (error: unknown) => error is E },
): (error: unknown) => R;
/**
 * Returns a callback for `catch` that gives the errors that pass `test` to `handler`, and rethrows the rest untouched.
 *
 * @example
 * ```ts
 * import { catchError, isCancellation, Task } from "@scope/async-task";
 *
 * const task = Task.delay(60_000);
 * task.cancel();
 * console.log(await task.catch(catchError(() => "skipped", { test: isCancellation }))); // skipped
 * ```
 */
export function catchError<R>(handler: (error: unknown) => R, options?: ErrorFilter): (error: unknown) => R;
export function catchError<R>(handler: (error: unknown) => R, options?: ErrorFilter): (error: unknown) => R {
  const test = toErrorTest(handler, options);
  return (error) => {
    if (test(error)) return handler(error);
    throw error;
  };
}
