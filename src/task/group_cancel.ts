import type { CancellationToken } from "../cancellation/token.ts";

/** Each group that passes a cancellation inwards adds some thirty frames to the stack. */
const MAX_DEPTH = 32;

const postponed: (() => void)[] = [];
let depth = 0;

/**
 * Cancels `token`, however deep the groups below it nest. What lies too deep waits until the stack has unwound to the
 * outermost call, which returns only when all is cancelled.
 */
export function cancelFlat(token: CancellationToken, reason: unknown): void {
  if (depth === MAX_DEPTH) return void postponed.push(() => cancelFlat(token, reason));
  depth++;
  try {
    token.cancel(reason);
    while (depth === 1 && postponed.length > 0) postponed.pop()!();
  } finally {
    depth--;
  }
}
