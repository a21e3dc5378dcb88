import { startTimer } from "../../base/timer.ts";
import { onAbort } from "./signal.ts";

/**
 * A promise that `signal` can reject. `begin` starts the wait, unless the signal has aborted, and may return a function
 * that abandons it. Once the promise has settled, nothing is left on the signal.
 */
export function cancellableWait<T>(
  signal: AbortSignal | undefined,
  begin: (resolve: (value: T) => void, reject: (error: unknown) => void) => (() => void) | void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return reject(signal.reason);
    let abandon: (() => void) | void = undefined;
    // Listening comes first, because `begin` itself may abort the signal.
    const detach = signal && onAbort(signal, (reason) => {
      reject(reason);
      abandon?.();
    });
    const ending = <V>(settle: (outcome: V) => void) => (outcome: V): void => {
      detach?.();
      settle(outcome);
    };
    abandon = begin(ending(resolve), ending(reject));
  });
}

/** Resolves after `ms`, unless `signal` rejects it first and stops the timer. */
export function waitFor(ms: number, signal: AbortSignal | undefined, timer = startTimer): Promise<void> {
  return cancellableWait(signal, (resolve) => timer(ms, resolve));
}

/** Settles as `value` does, unless `signal` rejects it first. A later failure of `value` is no unhandled rejection. */
export function raceSignal<T>(value: T | PromiseLike<T>, signal: AbortSignal | undefined): Promise<T> {
  const promise = Promise.resolve(value);
  promise.catch(() => {});
  return cancellableWait(signal, (resolve, reject) => void promise.then(resolve, reject));
}
