import { nextTurn, startBackgroundTimer } from "../platform/event_loop.ts";
import type { Link } from "./link.ts";

/** A sender that never falls silent puts a deadline off by no more than this many turns of the event loop. */
const MAX_LOOKS = 20;
const MAX_STEPS = 20;

/**
 * Calls `expire` after `ms`, but only once what has arrived on `link` has been read, as that may stop the deadline. A timer
 * can fire before messages that came long before it. `reader` is woken after each look. Returns a function that stops it.
 *
 * With `needsThisThread` the time is counted in steps, of which only one passes while this thread is blocked.
 */
export function startDeadline(
  link: Link,
  ms: number,
  expire: () => void,
  reader: { wake(): void },
  needsThisThread = false,
): () => void {
  const steps = needsThisThread ? Math.min(Math.ceil(ms / 10) || 1, MAX_STEPS) : 1;
  let stepsBegun = 0;
  let stopTimer: (() => void) | undefined;
  const step = (): void => {
    stepsBegun++;
    stopTimer = startBackgroundTimer(ms / steps, stepsBegun < steps ? step : () => listen(MAX_LOOKS));
  };
  const listen = (looksLeft: number): void => {
    const before = link.messageCount;
    stopTimer = startBackgroundTimer(1, () => nextTurn(() => look(looksLeft - 1, before)));
  };
  const look = (looksLeft: number, before: number): void => {
    link.drain();
    const mayHaveMore = looksLeft > 0 && (link.messageCount !== before || link.inbound?.expectsPost);
    if (stopTimer && mayHaveMore) listen(looksLeft);
    else if (stopTimer) expire();
    reader.wake();
  };
  step();
  return () => {
    stopTimer?.();
    stopTimer = undefined;
  };
}
