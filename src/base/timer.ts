/** `setTimeout` fires at once for anything longer. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/**
 * Calls `callback` after `ms`, however long that is, and never for `Infinity`. Returns a function that stops the timer.
 * `onArm` gets each underlying handle.
 */
export function startTimer(ms: number, callback: () => void, onArm?: (handle: unknown) => void): () => void {
  // Fake timers may come or go meanwhile, and neither kind can stop the other.
  const { setTimeout, clearTimeout } = globalThis;
  let handle: ReturnType<typeof setTimeout> | undefined;
  const arm = (left: number): void => {
    handle = left > LONGEST_TIMEOUT
      ? setTimeout(() => arm(left - LONGEST_TIMEOUT), LONGEST_TIMEOUT)
      : setTimeout(callback, left);
    onArm?.(handle);
  };
  if (ms !== Infinity) arm(ms);
  return () => clearTimeout(handle);
}
