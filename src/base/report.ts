import { isThenable } from "./deferred.ts";

/** Where failures go that have no caller left to receive them. Users set it through `Task.onUnobservedError`. */
export const unobserved: { handler: (error: unknown) => void } = {
  handler: (error) => console.error("Unobserved error:", error),
};

/** Reports a failure that has no caller to receive it. Never throws. */
export function reportUnobserved(error: unknown): void {
  try {
    unobserved.handler(error);
  } catch (handlerError) {
    console.error("Task.onUnobservedError threw", handlerError, "while reporting", error);
  }
}

/** Calls a user's callback so that its failure, thrown or rejected, is reported and disturbs nothing else. */
export function callSafely<A extends unknown[]>(callback: (...args: A) => unknown, ...args: A): void {
  try {
    const result = callback(...args);
    if (isThenable(result)) result.then(undefined, reportUnobserved);
  } catch (error) {
    reportUnobserved(error);
  }
}
