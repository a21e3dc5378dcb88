import { checkDuration, checkNumber } from "../../base/checks.ts";
import { checkOptions } from "../../base/spelling.ts";

/** The options of {@linkcode exponentialBackoff}. */
export interface BackoffOptions {
  /** The milliseconds before the first retry. Default: 100. */
  readonly initial?: number;
  /** What each delay is multiplied by to give the next. Default: 2. */
  readonly factor?: number;
  /** The longest delay in milliseconds. Default: 30,000. */
  readonly max?: number;
  /** The share of each delay that is taken off at random, from 0 (none) to 1 (up to all of it). Default: 1. */
  readonly jitter?: number;
}

/**
 * Returns a `computeDelay` whose delays grow exponentially. The jitter keeps clients that failed together from coming
 * back together.
 *
 * @example
 * ```ts
 * import { exponentialBackoff } from "@scope/async-task";
 *
 * const computeDelay = exponentialBackoff({ initial: 50, max: 300, jitter: 0 });
 * console.log([0, 1, 2, 3].map(computeDelay)); // [ 50, 100, 200, 300 ]
 * ```
 */
export function exponentialBackoff(options: BackoffOptions = {}): (retry: number) => number {
  const action = "create a backoff";
  checkOptions(action, options, ["initial", "factor", "max", "jitter"]);
  const { initial = 100, factor = 2, max = 30_000, jitter = 1 } = options;
  checkDuration(action, "initial", initial);
  checkDuration(action, "max", max);
  checkNumber(action, "factor", factor, "a number from 1", (n) => n >= 1);
  checkNumber(action, "jitter", jitter, "a number from 0 to 1", (n) => n >= 0 && n <= 1);
  // The power overflows after enough retries, and 0 × Infinity is NaN.
  return (retry) => Math.min(max, initial && initial * factor ** retry) * (1 - jitter * Math.random());
}
