// Each operator wraps a source in another, so that pulling and cancelling pass straight through.
import { TimeoutError } from "../../base/errors.ts";
import { startTimer } from "../../base/timer.ts";
import { cancelSource, DONE, errorEvent, type Source, type StreamEvent } from "./source.ts";

/** Turns a data or error event into another, or into `undefined` to drop it. */
export type Step<T, R> = (event: Exclude<StreamEvent<T>, typeof DONE>) => Promise<StreamEvent<R> | undefined>;

/** Passes each event through `step`, whose failure becomes an error event. */
export function transformSource<T, R>(source: Source<T>, step: Step<T, R>): Source<R> {
  let isCancelled = false;
  return {
    async next() {
      while (!isCancelled) {
        const event = await source.next();
        if (isCancelled || event.kind === "done") break;
        const result = await step(event).catch(errorEvent);
        if (result) return result;
      }
      return DONE;
    },
    cancel() {
      isCancelled = true;
      return source.cancel();
    },
  };
}

/** Ends after `count` data events. The source is cancelled with the last of them, not at the next pull. */
export function takeSource<T>(source: Source<T>, count: number): Source<T> {
  let cleanup: Promise<void> | undefined;
  let hasEnded = false;
  const cancel = (): Promise<void> => {
    // The listener hears of a failure at its next pull or its own cancellation, which may be much later.
    (cleanup ??= cancelSource(source)).catch(() => {});
    return cleanup;
  };
  if (count === 0) cancel();
  return {
    async next() {
      if (hasEnded) return DONE;
      if (cleanup) {
        hasEnded = true;
        return cleanup.then(() => DONE, errorEvent);
      }
      const event = await source.next();
      if (event.kind === "data" && --count === 0) cancel();
      return event;
    },
    cancel: () => hasEnded ? undefined : cancel(),
  };
}

/** Adds one error event to each wait that is longer than `ms`: `marker`, or else a `TimeoutError`. */
export function timeoutSource<T>(source: Source<T>, ms: number, marker?: unknown): Source<T> {
  let overdue: Promise<StreamEvent<T>> | undefined;
  let stopTimer: (() => void) | undefined;
  let hasEnded = false;
  return {
    next() {
      const late = overdue;
      overdue = undefined;
      return late ?? new Promise((resolve) => {
        const pending = source.next();
        stopTimer = startTimer(ms, () => {
          overdue = pending;
          resolve(errorEvent(marker ?? new TimeoutError(`The stream had no event for ${ms} ms`)));
        });
        pending.then((event) => {
          hasEnded = event.kind === "done";
          stopTimer!();
          resolve(event);
        });
      });
    },
    cancel() {
      stopTimer?.();
      if (!hasEnded) return source.cancel();
    },
  };
}
