// Sources whose items the caller has, or reads from an iterator.
import { deferred } from "../base/deferred.ts";
import { reportUnobserved } from "../base/report.ts";
import type { Failure } from "../parts/plan.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { callersTurns, SLICE_MS } from "./callers_turns.ts";
import type { LoopProgress, Reading, Source } from "./source.ts";

export function rangeSource(start: number, end: number): Source {
  const whole = { start, end: Math.max(start, end) };
  return { origin: { kind: "range" }, whole, progress: (count) => ({ count, total: whole.end - start }) };
}

export function itemSource(items: Iterable<unknown> | AsyncIterable<unknown>): Source {
  if (Array.isArray(items) || ArrayBuffer.isView(items)) {
    const { length } = items as ArrayLike<unknown> & Iterable<unknown>;
    const whole = { start: 0, end: length, items: items as unknown[], offset: 0 };
    return { origin: { kind: "items" }, whole, progress: (count) => ({ count, total: length }) };
  }
  if (Symbol.asyncIterator in Object(items)) {
    return new AsyncSource((items as AsyncIterable<unknown>)[Symbol.asyncIterator](), (list, item) => list.push(item));
  }
  return new SyncSource(items as Iterable<unknown>);
}

abstract class IteratorSource implements Source {
  readonly origin = { kind: "items" } as const;
  readonly whole = { start: 0, end: 0 };
  /** Whether the iterator has ended, failed or been closed. */
  protected isOver = false;
  protected total: number | undefined;

  abstract read(size: number): Promise<Reading>;

  progress(count: number): LoopProgress {
    return { count, total: this.total };
  }
}

class SyncSource extends IteratorSource {
  readonly #iterator: Iterator<unknown>;

  constructor(items: Iterable<unknown>) {
    super();
    this.#iterator = items[Symbol.iterator]();
    if (items instanceof Set || items instanceof Map) this.total = items.size;
  }

  async read(size: number): Promise<Reading> {
    await callersTurns.pauseIfDue(performance.now());
    const items = [];
    const start = performance.now();
    try {
      for (let nextLook = 1; items.length < size && !this.isOver;) {
        const step = this.#iterator.next();
        if (step.done) this.isOver = true;
        else if (items.push(step.value) < nextLook) continue;
        // The clock is slower to read than many an iterator.
        nextLook += Math.min(nextLook, 128);
        if (performance.now() - start > SLICE_MS) break;
      }
      return { items, isLast: this.isOver };
    } catch (error) {
      this.isOver = true;
      return { items, isLast: true, failure: { error } };
    }
  }

  close(): void {
    if (this.isOver) return;
    this.isOver = true;
    try {
      this.#iterator.return?.();
    } catch (error) {
      reportUnobserved(error);
    }
  }
}

/** It reads in the background, so that what has come is not held up by what has not. */
export class AsyncSource<T> extends IteratorSource {
  readonly #iterator: AsyncIterator<T>;
  readonly #append: (items: unknown[], value: T) => unknown;
  #items: unknown[] = [];
  #wanted = 0;
  #failure: Failure | undefined;
  #isFilling = false;
  #news = deferred();

  constructor(iterator: AsyncIterator<T>, append: (items: unknown[], value: T) => unknown) {
    super();
    this.#iterator = iterator;
    this.#append = append;
  }

  async read(size: number): Promise<Reading> {
    await callersTurns.pauseIfDue(performance.now());
    this.#wanted = size;
    this.#news = deferred();
    if (!this.#isFilling) this.#fill();
    if (this.#items.length > 0) nextTurn(this.#news.resolve);
    await this.#news.promise;
    const items = this.#items;
    this.#items = [];
    this.#wanted = 0;
    return { items, isLast: this.isOver, failure: this.#failure };
  }

  /** A generator that is waiting inside `next` would not answer `return` until that is over. */
  async close(): Promise<void> {
    if (this.isOver) return;
    this.isOver = true;
    const closing = (async () => await this.#iterator.return?.())().catch(reportUnobserved);
    if (!this.#isFilling) await closing;
  }

  async #fill(): Promise<void> {
    this.#isFilling = true;
    const start = performance.now();
    try {
      for (let calls = 1; this.#items.length < this.#wanted && !this.isOver; calls++) {
        const step = await this.#iterator.next();
        if (step.done) {
          this.isOver = true;
          break;
        }
        // Items that come without a turn of the event loop go together.
        if (this.#items.length === 0) nextTurn(this.#news.resolve);
        this.#append(this.#items, step.value);
        if (calls % 16 === 0 && performance.now() - start > SLICE_MS) break;
      }
    } catch (error) {
      this.isOver = true;
      this.#failure = { error };
    }
    this.#isFilling = false;
    this.#news.resolve();
  }
}
