import { checkDuration } from "../../base/checks.ts";
import { TimeoutError } from "../../base/errors.ts";
import { startTimer } from "../../base/timer.ts";
import { isCancellation } from "../cancellation/is_cancellation.ts";
import { onAbort, toSignal } from "../cancellation/signal.ts";
import { raceSignal, waitFor } from "../cancellation/wait.ts";
import type { RetryContext, RetryOptions } from "./options.ts";

/** Where `retry` and `asyncRetry` differ. */
interface LoopVariant<D> {
  /** Whether `true` from `onError` goes on past `maxRetries`. */
  readonly mayPassLimit?: boolean;
  /** The delays when the options name none. */
  readonly backoff?: (retry: number) => number;
  /** Takes the place of `startTimer` between two attempts. */
  readonly timer?: typeof startTimer;
  /** What exhaustion gives. Without it, the last error is thrown. */
  readonly fallback?: () => D;
}

/** The loop under `retry` and `asyncRetry`. The options have been checked. */
export async function retryLoop<T, D = never>(
  operation: (context: RetryContext) => T | PromiseLike<T>,
  options: RetryOptions,
  { mayPassLimit, backoff, fallback, timer }: LoopVariant<D>,
): Promise<T | D> {
  const { maxRetries = 3, retryDelay, onError, attemptTimeout = Infinity } = options;
  const computeDelay = options.computeDelay ?? (retryDelay === undefined ? backoff : undefined);
  const signal = toSignal("retry", options.signal);
  for (let retries = 0;; retries++) {
    if (signal?.aborted) throw signal.reason;
    try {
      return await attempt((signal) => operation({ retries, signal }), attemptTimeout, signal);
    } catch (error) {
      if (signal?.aborted) throw signal.reason;
      if (isCancellation(error)) throw error;
      const verdict = await raceSignal(onError?.(error, retries), signal);
      if (verdict === false || retries >= maxRetries && !(mayPassLimit && verdict === true)) {
        if (fallback) return fallback();
        throw error;
      }
      const delay = computeDelay?.(retries, error) ?? retryDelay ?? 1;
      await waitFor(checkDuration("retry", "computeDelay()", delay), signal, timer);
    }
  }
}

/** Runs `operation` under a signal of its own, and does not wait for one that ignores it. */
async function attempt<T>(
  operation: (signal: AbortSignal) => T | PromiseLike<T>,
  timeout: number,
  signal: AbortSignal | undefined,
): Promise<T> {
  const controller = new AbortController();
  const abort = (reason: unknown): void => controller.abort(reason);
  const detach = signal && onAbort(signal, abort);
  const stopTimer = startTimer(timeout, () => abort(new TimeoutError(`The attempt timed out after ${timeout} ms`)));
  try {
    return await raceSignal(operation(controller.signal), controller.signal);
  } finally {
    stopTimer();
    detach?.();
  }
}
