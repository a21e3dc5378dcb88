import { nextTurn, realTime, startBackgroundTimer } from "../platform/event_loop.ts";
import type { Link } from "./link.ts";

/** A sender that never falls silent puts a deadline off by no more than this many turns of the event loop. */
const MAX_LOOKS = 20;
const MAX_STEPS = 20;
const SHORTEST_STEP_MS = 10;
/** A Deno that was blocked takes more than one turn to see what is in a pipe. */
const PIPE_LOOK_MS = 10;

/**
 * Calls `expire` after `ms`, but only once what has arrived on `link` has been read, as that may stop the deadline. A timer
 * can fire before messages that came long before it. `reader` is woken after each look. Returns a function that stops it.
 *
 * With `needsThisThread` the time is counted in steps, of which only one passes while this thread is blocked. A process
 * needs this thread whenever it uses its pipes, since it stands still while one is full.
 */
export function startDeadline(
  link: Link,
  ms: number,
  expire: () => void,
  reader: { wake(): void },
  needsThisThread = false,
): () => void {
  const steps = needsThisThread || link.traffic ? Math.min(Math.ceil(ms / SHORTEST_STEP_MS) || 1, MAX_STEPS) : 1;
  const stepMs = ms / steps;
  const stepsPassed = link.traffic && !needsThisThread ? countStepsOfProcess(link, stepMs) : undefined;
  let stepsLeft = steps;
  let stopTimer: (() => void) | undefined;
  const step = (): void => {
    stopTimer = startBackgroundTimer(stepMs * Math.min(stepsLeft, 1), endStep);
  };
  const endStep = (): void => {
    stepsLeft -= stepsPassed?.() ?? 1;
    if (stepsLeft > 0) step();
    else listen(MAX_LOOKS, link.traffic ? PIPE_LOOK_MS : 1);
  };
  const listen = (looksLeft: number, waitMs = 1): void => {
    const before = link.messageCount;
    stopTimer = startBackgroundTimer(waitMs, () => nextTurn(() => look(looksLeft, before)));
  };
  const look = (looksLeft: number, before: number): void => {
    link.drain();
    const mayHaveMore = looksLeft > 1 && (link.messageCount !== before || link.inbound?.expectsPost);
    if (stopTimer && isStillInMessage(link, before)) listen(looksLeft);
    else if (stopTimer && mayHaveMore) listen(looksLeft - 1);
    else if (stopTimer) expire();
    reader.wake();
  };
  step();
  return () => {
    stopTimer?.();
    stopTimer = undefined;
  };
}

/** Returns a function to call after each step. It says for how many steps the process has surely been free to run. */
function countStepsOfProcess(link: Link, stepMs: number): () => number {
  const traffic = link.traffic!;
  const observe = () => ({ at: realTime(), moves: traffic.moves, messages: link.messageCount });
  let last = observe();
  /** How late the last step was. That counts only after a quiet step, as the pipes may not have been read since. */
  let stepsLate = 0;
  return () => {
    const [before, wasLate] = [last, stepsLate];
    last = observe();
    const isQuiet = last.moves === before.moves && !traffic.hasUnsent;
    stepsLate = isQuiet ? Math.max((last.at - before.at) / stepMs - 1, 0) : 0;
    if (isStillInMessage(link, before.messages)) return 0;
    return isQuiet ? 1 + wasLate : 1;
  };
}

/** Whether a process has done nothing but write one message, which may be the result, since it had sent `messageCount`. */
function isStillInMessage(link: Link, messageCount: number): boolean {
  return link.traffic?.isMidMessage === true && link.messageCount === messageCount;
}
