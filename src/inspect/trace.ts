import { checkLimit } from "../base/checks.ts";
import { checkOptions } from "../base/spelling.ts";
import { type ExecutorEvent, IGNORES_CONTEXT } from "../pool/events.ts";
import { toTraceEvents } from "./trace_format.ts";

/** The options of {@linkcode trace}. */
export interface TraceOptions {
  /** How many of the executor's events it keeps. Past that, the oldest are dropped. Default: 100,000. */
  readonly maxEvents?: number;
}

/** An observer that keeps a timeline. Several executors may share it. */
export interface Trace {
  /** Takes an event. */
  (event: ExecutorEvent): void;
  /** The timeline in the Trace Event format, which Perfetto and Chrome's DevTools open. `JSON.stringify` calls it. */
  toJSON(): {
    readonly traceEvents: Record<string, unknown>[];
    readonly displayTimeUnit: "ms";
    readonly otherData: { readonly droppedEvents: number };
  };
}

/** Creates an observer that keeps the latest events, for a timeline with a track for each worker. */
export function trace(options: TraceOptions = {}): Trace {
  checkOptions("create a trace", options, ["maxEvents"]);
  const { maxEvents = 100_000 } = options;
  checkLimit("create a trace", "maxEvents", maxEvents, 1);
  const events: ExecutorEvent[] = [];
  let received = 0;

  // Once it is full, each takes the place of the oldest.
  const observe = (event: ExecutorEvent): void => {
    events[received % maxEvents] = event;
    received++;
  };

  const toJSON: Trace["toJSON"] = () => {
    const droppedEvents = received - events.length;
    return { traceEvents: toTraceEvents(events, droppedEvents), displayTimeUnit: "ms", otherData: { droppedEvents } };
  };
  return Object.assign(observe, { toJSON, [IGNORES_CONTEXT]: true });
}
