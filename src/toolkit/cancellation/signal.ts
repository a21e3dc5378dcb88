import { badOption } from "../../base/checks.ts";
import { callSafely } from "../../base/report.ts";

/** What every `signal` option accepts: an `AbortSignal`, or a `CancellationToken`, which carries one. */
export type SignalLike = AbortSignal | { readonly signal: AbortSignal; readonly isCancelled: boolean };

/** Checks a `signal` option and returns its `AbortSignal`, if any. `action` completes "Cannot …". */
export function toSignal(action: string, value: SignalLike | null | undefined): AbortSignal | undefined {
  return value === undefined || value === null ? undefined : checkSignal(action, value);
}

/** The same where there has to be a signal. */
export function checkSignal(action: string, value: SignalLike): AbortSignal {
  const signal = typeof value === "object" && value !== null && "isCancelled" in value ? value.signal : value;
  // Not `instanceof`, which fails for the signals of another realm.
  if (typeof signal?.aborted === "boolean" && typeof signal.addEventListener === "function") return signal;
  throw badOption(action, "signal", "an AbortSignal or a CancellationToken", value);
}

/** Chromium drops an event that is nested in some 40 others, and any stack ends. */
const MAX_DEPTH = 16;

/** The listeners of signals that were aborted too deep. The outermost abort calls them before it returns. */
const postponed: (() => void)[] = [];
let depth = 0;

/** Stands on a signal for any number of listeners, which the signal itself would search linearly and warn about. */
class Fanout extends Set<{ readonly listener: (reason: unknown) => void }> {
  handleEvent(event: Event): void {
    const signal = event.target as AbortSignal;
    fanouts.delete(signal);
    const notify = (): void => this.forEach(({ listener }) => callSafely(listener, signal.reason));
    if (depth === MAX_DEPTH) {
      postponed.push(notify);
      return;
    }
    depth++;
    try {
      notify();
      while (depth === 1 && postponed.length > 0) postponed.pop()!();
    } finally {
      depth--;
    }
  }
}

const fanouts = /* @__PURE__ */ new WeakMap<AbortSignal, Fanout>();

/**
 * Calls `listener` with the reason when `signal` aborts. It must not have aborted yet. Returns a function that removes
 * the listener; once the last is removed, nothing is left on the signal.
 */
export function onAbort(signal: AbortSignal, listener: (reason: unknown) => void): () => void {
  let fanout = fanouts.get(signal);
  if (!fanout) {
    fanouts.set(signal, fanout = new Fanout());
    signal.addEventListener("abort", fanout, { once: true });
  }
  const entry = { listener };
  fanout.add(entry);
  return () => {
    if (!fanout.delete(entry) || fanout.size > 0) return;
    fanouts.delete(signal);
    signal.removeEventListener("abort", fanout);
  };
}
