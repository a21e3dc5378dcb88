// A transferred stream is a pipe between two threads. When one of them ends, no runtime tells the other end.
import { ChannelClosedError } from "../base/errors.ts";
import { raceSignal } from "../cancellation/wait.ts";
import { defineField } from "./error_classes.ts";

function ignore(): void {}

export function isStream(value: object): boolean {
  return !(value instanceof ArrayBuffer) &&
    (value instanceof ReadableStream || value instanceof WritableStream || value instanceof TransformStream);
}

/** The streams that run between the host and one worker, in either direction. They fail when it ends. */
export class TransferredStreams {
  #controller: AbortController | undefined;

  /** Replaces each stream in `root`, which must be the caller's own copy, by one that can be made to fail. */
  watch<T extends object>(root: T): T {
    const { signal } = this.#controller ??= new AbortController();
    // It grows while it is iterated.
    const found = new Map<object, object>([[root, root]]);
    const visit = (value: unknown): unknown => {
      if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return value;
      if (!found.has(value)) found.set(value, isStream(value) ? relay(value, signal) : value);
      return found.get(value);
    };
    for (const holder of found.keys()) {
      if (holder instanceof Map || holder instanceof Set) {
        const entries = [...holder.entries()];
        holder.clear();
        for (const [key, item] of entries) {
          holder instanceof Map ? holder.set(visit(key), visit(item)) : holder.add(visit(item));
        }
      } else if (Array.isArray(holder) || Object.getPrototypeOf(holder) === Object.prototype) {
        for (const [key, item] of Object.entries(holder)) {
          if (visit(item) !== item) defineField(holder, key, visit(item));
        }
      }
    }
    return root;
  }

  fail(why: string): void {
    const remedy = "A generator task with stream() keeps its worker.";
    this.#controller?.abort(new ChannelClosedError(`Cannot go on with a transferred stream: ${why}. ${remedy}`));
  }
}

function relay(stream: object, signal: AbortSignal): object {
  if (stream instanceof ReadableStream) return relayReadable(stream, signal);
  if (stream instanceof WritableStream) return relayWritable(stream, signal);
  const { readable, writable } = stream as TransformStream;
  // A TransformStream cannot be made from two ends, so this one writes to the original and takes its output.
  const writer = relayWritable(writable, signal).getWriter();
  let piped: Promise<void>;
  return new TransformStream({
    start(controller): void {
      const output = new WritableStream({ write: (chunk) => controller.enqueue(chunk) });
      piped = relayReadable(readable, signal).pipeTo(output);
      piped.catch((error) => controller.error(error));
    },
    transform: (chunk) => writer.write(chunk),
    flush: () => writer.close().then(() => piped),
  });
}

function relayReadable(source: ReadableStream, signal: AbortSignal): ReadableStream {
  const reader = source.getReader();
  const cancel = (reason: unknown): void => void reader.cancel(reason).catch(ignore);
  return new ReadableStream({
    start(controller): void {
      raceSignal(reader.closed, signal).catch((error) => {
        controller.error(error);
        cancel(error);
      });
    },
    async pull(controller): Promise<void> {
      const { done, value } = await reader.read();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel,
  }, { highWaterMark: 0 });
}

function relayWritable(sink: WritableStream, signal: AbortSignal): WritableStream {
  const writer = sink.getWriter();
  const abort = (reason: unknown): void => void writer.abort(reason).catch(ignore);
  return new WritableStream({
    start(controller): void {
      raceSignal(writer.closed, signal).catch((error) => {
        controller.error(error);
        abort(error);
      });
    },
    write: (chunk) => raceSignal(writer.write(chunk), signal),
    close: () => raceSignal(writer.close(), signal),
    abort,
  });
}
