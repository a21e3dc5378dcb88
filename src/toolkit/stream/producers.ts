// The sources behind `Stream.from` and `Stream.periodic`.
import { badOption } from "../../base/checks.ts";
import { isThenable } from "../../base/deferred.ts";
import { reportUnobserved } from "../../base/report.ts";
import { startTimer } from "../../base/timer.ts";
import { contextForReading, type InContext } from "../../platform/async_context.ts";
import { dataEvent, DONE, errorEvent, type Source } from "./source.ts";

/** The part of an iterator, sync or async, that a source needs. */
interface Reader<T> {
  next(): Step<T> | PromiseLike<Step<T>>;
  return?(value?: undefined): unknown;
}

type Step<T> = { done?: boolean; value?: T };

/** Checks the argument of `Stream.from`, and returns what opens it. */
export function opener<T>(input: unknown): () => Source<T> {
  const from = Object(input) as ReadableStream<T> & AsyncIterable<T> & Iterable<T>;
  const inContext = contextForReading(from);
  // Not every browser's ReadableStream is iterable, and only a reader can cancel a pending read.
  if (typeof from.getReader === "function") return () => readerSource(inContext, () => readStream(from));
  const iterate = from[Symbol.asyncIterator] ?? from[Symbol.iterator];
  if (typeof iterate === "function") return () => readerSource<T>(inContext, () => iterate.call(from));
  if (isThenable(input)) return () => readerSource<T>(inContext, () => readPromise(input as PromiseLike<T>));
  throw badOption("create Stream", "source", "an iterable, a promise or a ReadableStream", input);
}

async function* readPromise<T>(promise: PromiseLike<T>): AsyncGenerator<T> {
  yield promise;
}

function readStream<T>(stream: ReadableStream<T>): Reader<T> {
  const reader = stream.getReader();
  const unlock = (): void => reader.releaseLock();
  return {
    async next() {
      let step: Step<T> | undefined;
      try {
        return step = await reader.read();
      } finally {
        if (step?.done ?? true) unlock();
      }
    },
    return: () => reader.cancel().finally(unlock),
  };
}

/** An iterator that has thrown is finished, so here an error is the last event. */
function readerSource<T>(inContext: InContext, open: () => Reader<T>): Source<T> {
  const reader = inContext(open);
  let isReading = false;
  let hasFailed = false;
  return {
    async next() {
      if (hasFailed) return DONE;
      isReading = true;
      try {
        const step = await inContext(() => reader.next());
        return step.done ? DONE : dataEvent(step.value as T);
      } catch (error) {
        hasFailed = true;
        return errorEvent(error);
      } finally {
        isReading = false;
      }
    },
    async cancel() {
      if (hasFailed) return;
      const closing = Promise.resolve(inContext(() => reader.return?.()));
      // A generator's `return()` queues behind its pending `next()`, which may be the very stall being escaped.
      if (isReading) closing.catch(reportUnobserved);
      else await closing;
    },
  };
}

/** Ticks every `ms` while it is asked to. Ticks that were missed are not made up for. */
export function periodicSource<T>(ms: number, compute: (count: number) => T | PromiseLike<T>): Source<T> {
  let count = 0;
  let due = Infinity;
  let stopTimer: (() => void) | undefined;
  return {
    next() {
      const now = performance.now();
      // Counting from the last tick keeps the listener's own time out of the period. The cap is for the first tick,
      // and for fake timers that run ahead of this clock.
      due = Math.min(Math.max(due + ms, now), now + ms);
      const wait = Math.min(Math.round(due - now), ms);
      return new Promise<void>((tick) => stopTimer = startTimer(wait, tick))
        .then(() => compute(count++))
        .then(dataEvent, errorEvent);
    },
    cancel: () => stopTimer?.(),
  };
}
