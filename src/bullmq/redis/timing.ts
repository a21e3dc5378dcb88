import { startTimer } from "../../base/timer.ts";
import { waitFor } from "../../toolkit/cancellation/wait.ts";

const STEPS = 4;

/** Resolves after `ms`, or as soon as `signal` aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return waitFor(ms, signal).catch(() => {});
}

/** A timer of which only a step passes while this thread is blocked, so that Redis is not blamed for that. */
export function startPatientTimer(ms: number, expire: () => void): () => void {
  let stop: () => void;
  const step = (left: number): void => {
    stop = startTimer(ms / STEPS, () => left > 1 ? step(left - 1) : expire());
  };
  step(STEPS);
  return () => stop();
}

/** Resolves to whether `work` ended within `ms`, in whatever way. */
export function endsWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const stopTimer = startPatientTimer(ms, () => resolve(false));
    const end = (): void => {
      stopTimer();
      resolve(true);
    };
    work.then(end, end);
  });
}
