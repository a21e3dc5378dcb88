import { nextTurn, realTime, startBackgroundTimer } from "../platform/event_loop.ts";
import type { Link } from "./link.ts";

/** A sender that never falls silent puts a deadline off by no more than this many turns of the event loop. */
const MAX_LOOKS = 20;
const MAX_STEPS = 20;
const SHORTEST_STEP_MS = 10;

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
  let stepsLeft = steps;
  let stopTimer: (() => void) | undefined;
  const step = (): void => {
    const stepsPassed = link.traffic && !needsThisThread ? measureStep(link, ms / steps) : undefined;
    const end = (): void => {
      if (!stopTimer) return;
      stepsLeft -= stepsPassed?.() ?? 1;
      if (stepsLeft > 0) step();
      else listen(MAX_LOOKS);
    };
    // The pipes are read before the step is judged.
    stopTimer = startBackgroundTimer(ms / steps * Math.min(stepsLeft, 1), stepsPassed ? () => nextTurn(end) : end);
  };
  const listen = (looksLeft: number): void => {
    const before = link.messageCount;
    stopTimer = startBackgroundTimer(1, () => nextTurn(() => look(looksLeft, before)));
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

/** Begins a step of a process. The function that it returns says for how many steps the worker has surely been free to run. */
function measureStep(link: Link, stepMs: number): () => number {
  const { messageCount, traffic } = link;
  const { moves } = traffic!;
  const start = realTime();
  return () => {
    if (isStillInMessage(link, messageCount)) return 0;
    const mayHaveWaited = traffic!.moves !== moves || traffic!.hasUnsent;
    return mayHaveWaited ? 1 : Math.max((realTime() - start) / stepMs, 1);
  };
}

/** Whether a process has done nothing but write one message, which may be the result, since it had sent `messageCount`. */
function isStillInMessage(link: Link, messageCount: number): boolean {
  return link.traffic?.isMidMessage === true && link.messageCount === messageCount;
}
