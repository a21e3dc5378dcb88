import { checkType } from "../../base/checks.ts";
import { exponentialBackoff } from "./backoff.ts";
import { retryLoop } from "./loop.ts";
import { checkRetryOptions, type RetryContext, type RetryOptions } from "./options.ts";

/**
 * Calls `operation` until it succeeds, four times at most by default, and otherwise throws its last error. With neither
 * `retryDelay` nor `computeDelay` it waits by {@linkcode exponentialBackoff}. A cancellation is never retried.
 *
 * @example
 * ```ts
 * import { retry } from "@scope/async-task";
 *
 * const answer = await retry(({ retries }) => {
 *   if (retries < 2) throw new Error("busy");
 *   return 42;
 * }, { retryDelay: 5 });
 * console.log(answer); // 42
 * ```
 */
export function retry<T>(
  operation: (context: RetryContext) => T | PromiseLike<T>,
  options: RetryOptions = {},
): Promise<T> {
  checkType("retry", "operation", operation, "function");
  checkRetryOptions("retry", options, "options", "attemptTimeout", "signal");
  return retryLoop(operation, options, { backoff: exponentialBackoff() });
}
