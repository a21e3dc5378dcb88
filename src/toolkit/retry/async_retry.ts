import { checkOptional, checkType } from "../../base/checks.ts";
import { retryLoop } from "./loop.ts";
import { checkRetryOptions, type RetryContext, type RetryOptions } from "./options.ts";

/** The options of {@linkcode asyncRetry}. */
export interface AsyncRetryOptions<D = undefined> extends RetryOptions {
  /** The result when every attempt has failed. */
  readonly defaultValue?: D;
  /** Throws the last error instead of giving `defaultValue`. Default: `false`. */
  readonly throwOnRetryExhaustion?: boolean;
}

/** Calls `operation` until it succeeds, and otherwise throws its last error. */
export function asyncRetry<T>(
  operation: (context: RetryContext) => T | PromiseLike<T>,
  options: AsyncRetryOptions<unknown> & { readonly throwOnRetryExhaustion: true },
): Promise<T>;
/**
 * Calls `operation` until it succeeds, by default four times at most and 1 ms apart, and otherwise gives
 * `defaultValue`. A cancellation is never retried and never becomes the default.
 *
 * @example
 * ```ts
 * import { asyncRetry } from "@scope/async-task";
 *
 * const motto = await asyncRetry((): string => {
 *   throw new Error("offline");
 * }, { defaultValue: "none today" });
 * console.log(motto); // none today
 * ```
 */
export function asyncRetry<T, D>(
  operation: (context: RetryContext) => T | PromiseLike<T>,
  options: AsyncRetryOptions<D> & { readonly defaultValue: D },
): Promise<T | D>;
/** Calls `operation` until it succeeds, and otherwise gives `undefined`. */
export function asyncRetry<T, D = undefined>(
  operation: (context: RetryContext) => T | PromiseLike<T>,
  options?: AsyncRetryOptions<D>,
): Promise<T | D | undefined>;
export function asyncRetry(
  operation: (context: RetryContext) => unknown,
  options: AsyncRetryOptions<unknown> = {},
): Promise<unknown> {
  checkType("retry", "operation", operation, "function");
  checkRetryOptions("retry", options, "options", "attemptTimeout", "signal", "defaultValue", "throwOnRetryExhaustion");
  const { defaultValue, throwOnRetryExhaustion } = options;
  checkOptional("retry", "throwOnRetryExhaustion", throwOnRetryExhaustion, "boolean");
  const fallback = throwOnRetryExhaustion ? undefined : () => defaultValue;
  return retryLoop(operation, options, { mayPassLimit: true, fallback });
}
