import { checkDuration, checkNumber, checkOptional, checkType } from "../../base/checks.ts";
import { warnOfUnknownOptions } from "../../base/spelling.ts";
import { type SignalLike, toSignal } from "../cancellation/signal.ts";

/** What each attempt is given. */
export interface RetryContext {
  /** How many attempts came before this one. */
  readonly retries: number;
  /** Aborts when this attempt times out or is cancelled, and never after it has ended. */
  readonly signal: AbortSignal;
}

/** The options of {@linkcode retry}. */
export interface RetryOptions {
  /** How many attempts may follow the first. Default: 3. A negative counts as 0. */
  readonly maxRetries?: number;
  /** The milliseconds before a retry, where `computeDelay` is absent or returns nothing. Default: 1. */
  readonly retryDelay?: number;
  /** Returns the milliseconds before a retry. `retry` counts from 0. */
  readonly computeDelay?: (retry: number, error: unknown) => number | null | undefined | void;
  /**
   * Called on every failure, the last too. `false` stops as if the retries were used up. In `asyncRetry` only, `true`
   * goes on past `maxRetries`. May be async.
   */
  readonly onError?: (error: unknown, retries: number) => unknown;
  /** Fails an attempt with a `TimeoutError` after this many milliseconds. */
  readonly attemptTimeout?: number;
  /** Rejects at once with its reason, during an attempt or between two. */
  readonly signal?: SignalLike | null;
}

/**
 * Throws if `options` holds a bad retry option. `action` completes "Cannot …", `name` is what the caller calls them, and
 * `moreNames` are those that it takes beyond the four of an executor's `retry`.
 */
export function checkRetryOptions(action: string, options: RetryOptions, name: string, ...moreNames: string[]): void {
  checkType(action, name, options, "object");
  warnOfUnknownOptions("retry", options, ["maxRetries", "retryDelay", "computeDelay", "onError", ...moreNames]);
  const { maxRetries = 0, retryDelay = 0, attemptTimeout = 0 } = options;
  checkNumber(action, "maxRetries", maxRetries, "a whole number or Infinity", (n) => Math.floor(n) === n);
  checkDuration(action, "retryDelay", retryDelay);
  checkDuration(action, "attemptTimeout", attemptTimeout);
  checkOptional(action, "computeDelay", options.computeDelay, "function");
  checkOptional(action, "onError", options.onError, "function");
  toSignal(action, options.signal);
}
