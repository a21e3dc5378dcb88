// What is behind `Stream.transform`: handlers that push events, between a source and a listener that pull them.
import { checkOptional } from "../../base/checks.ts";
import { Deque } from "../../base/deque.ts";
import { checkOptions } from "../../base/spelling.ts";
import { takeSource } from "./operators.ts";
import { dataEvent, DONE, errorEvent, type Source, type StreamEvent } from "./source.ts";

/** Where a handler puts events, also after it has returned. Once it is closed or the listener has left, it drops them. */
export interface StreamSink<T> {
  /** Emits a value. */
  add(value: T): void;
  /** Emits an error, which does not end the stream. */
  addError(error: unknown): void;
  /** Cancels the source, and ends the stream after the events added so far. */
  close(): void;
}

/** The handlers of {@linkcode Stream.transform}. They may be async, and run one at a time. */
export interface StreamHandlers<T, R = T> {
  /** Gets each value. Default: pass it on. */
  readonly onData?: (value: T, sink: StreamSink<R>) => unknown;
  /** Gets each error. Default: pass it on. */
  readonly onError?: (error: unknown, sink: StreamSink<R>) => unknown;
  /** Called when the source ends, to emit the last events. The sink is closed after it. */
  readonly onDone?: (sink: StreamSink<R>) => unknown;
}

type Handler<T> = (event: StreamEvent<T>, sink: StreamSink<unknown>) => unknown;

/** Checks the handlers, and joins them into one. */
export function toHandler<T>(handlers: StreamHandlers<T, unknown>): Handler<T> {
  const action = "transform a Stream";
  const names = ["onData", "onError", "onDone"] as const;
  checkOptions(action, handlers, names);
  for (const name of names) checkOptional(action, name, handlers[name], "function");
  const { onData = (value, sink) => sink.add(value), onError = (error, sink) => sink.addError(error), onDone } =
    handlers;
  return (event, sink) =>
    event.kind === "data"
      ? onData(event.value, sink)
      : event.kind === "error"
      ? onError(event.error, sink)
      : onDone?.(sink);
}

/** Emits what `handle` adds to its sink, and reads `source` only while the listener waits and nothing is left. */
export function sinkSource<T>(source: Source<T>, handle: Handler<T>): Source<unknown> & { sink: StreamSink<unknown> } {
  // Once cancelled, this gives the failure of the cleanup, if any, and then the end.
  const input = takeSource(source, Infinity);
  const added = new Deque<StreamEvent<unknown>>();
  let wake: (() => void) | undefined;
  let isHandling = false;
  let hasEnded = false;
  let isClosed = false;

  const emit = (event: StreamEvent<unknown>): void => {
    if (!isClosed) added.push(event);
    wake?.();
  };
  const cancel = (): void | Promise<void> => {
    isClosed = true;
    wake?.();
    if (!hasEnded) return input.cancel();
  };
  const sink: StreamSink<unknown> = {
    add: (value) => emit(dataEvent(value)),
    addError: (error) => emit(errorEvent(error)),
    close: () => void cancel(),
  };
  const handleNext = async (): Promise<void> => {
    isHandling = true;
    const event = await input.next();
    if (isClosed) return;
    hasEnded = event.kind === "done";
    try {
      await handle(event, sink);
    } catch (error) {
      sink.addError(error);
    }
    isHandling = false;
    if (hasEnded) cancel();
    wake?.();
  };

  return {
    sink,
    async next() {
      while (added.size === 0 && !isClosed) {
        await new Promise<void>((resolve) => {
          wake = resolve;
          if (!isHandling) handleNext();
        });
      }
      return added.shift() ?? (hasEnded ? DONE : input.next());
    },
    cancel,
  };
}
