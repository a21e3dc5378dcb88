import { type Deferred, deferred } from "../../base/deferred.ts";
import { Deque } from "../../base/deque.ts";
import { reportUnobserved } from "../../base/report.ts";
import { cancelSource, type Source, type StreamEvent } from "./source.ts";

/**
 * Reads `source` until its first error. It is no async generator, which costs more for each item and whose `return()`
 * would wait behind a pending `next()`.
 */
export function iterate<T>(source: Source<T>): Required<Omit<AsyncIterableIterator<T, undefined>, "throw">> {
  const done = { done: true, value: undefined } as const;
  const readers = new Deque<Deferred<IteratorResult<T, undefined>>>();
  let isOver = false;

  const end = (): void => {
    isOver = true;
    while (readers.size > 0) readers.shift()!.resolve(done);
  };

  const deliver = (event: StreamEvent<T>): void => {
    if (isOver) return;
    if (event.kind === "done") return end();
    const reader = readers.shift()!;
    if (event.kind === "data") {
      reader.resolve({ done: false, value: event.value });
      if (readers.size > 0) source.next().then(deliver);
    } else {
      end();
      // The event is what the reader needs to hear, even if cleaning up fails as well.
      cancelSource(source).catch(reportUnobserved).then(() => reader.reject(event.error));
    }
  };

  return {
    next() {
      const ready = isOver || readers.size > 0 ? undefined : source.tryNext?.();
      // Asking may have run code that left the loop.
      if (isOver) return Promise.resolve(done);
      if (ready?.kind === "data") return Promise.resolve({ done: false, value: ready.value });
      const reader = deferred<IteratorResult<T, undefined>>();
      readers.push(reader);
      if (ready) deliver(ready);
      else if (readers.size === 1) source.next().then(deliver);
      return reader.promise;
    },
    async return() {
      if (isOver) return done;
      end();
      await source.cancel();
      return done;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
