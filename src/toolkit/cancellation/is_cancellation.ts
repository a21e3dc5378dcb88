import { orElse } from "../../base/untrusted.ts";
import { type SignalLike, toSignal } from "./signal.ts";

/**
 * Whether `error` is a cancellation rather than a failure: it is named `"AbortError"`, or is the reason of `signal`.
 *
 * @example
 * ```ts
 * import { CancellationToken, CancelledError, isCancellation } from "@scope/async-task";
 *
 * const token = new CancellationToken();
 * token.cancel("shutting down");
 * console.log(isCancellation(new CancelledError())); // true
 * console.log(isCancellation("shutting down", token)); // true
 * console.log(isCancellation(new Error("disk full"), token)); // false
 * ```
 */
export function isCancellation(error: unknown, signal?: SignalLike | null): boolean {
  // Asking is not using: reading a live token's signal would start its lazy clock.
  const isLiveToken = (signal as { isCancelled?: boolean } | undefined)?.isCancelled === false;
  const source = isLiveToken ? undefined : toSignal("test for a cancellation", signal);
  if (source?.aborted && Object.is(error, source.reason)) return true;
  return orElse(() => (error as Error | undefined)?.name === "AbortError", false);
}
