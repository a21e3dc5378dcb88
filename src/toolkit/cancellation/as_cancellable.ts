import { badOption } from "../../base/checks.ts";
import { isThenable } from "../../base/deferred.ts";
import { type SignalLike, toSignal } from "./signal.ts";
import { raceSignal } from "./wait.ts";

/**
 * Settles as `promise` does, or rejects with the signal's reason if that comes first. It only stops the waiting: the
 * work behind the promise goes on, and its outcome is discarded.
 *
 * @example
 * ```ts
 * import { asCancellable, TimeoutCancellationToken } from "@scope/async-task";
 *
 * using token = new TimeoutCancellationToken(10);
 * const reply = new Promise<string>(() => {});
 * console.log(await asCancellable(reply, token).catch(() => "no reply")); // no reply
 * ```
 */
export function asCancellable<T>(promise: PromiseLike<T>, signal: SignalLike | null | undefined): Promise<T> {
  const action = "make a promise cancellable";
  if (!isThenable(promise)) throw badOption(action, "promise", "a promise", promise);
  return raceSignal(promise, toSignal(action, signal));
}
