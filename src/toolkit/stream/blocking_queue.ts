import { checkLimit } from "../../base/checks.ts";
import { Deque } from "../../base/deque.ts";
import { QueueClosedError } from "../../base/errors.ts";
import { checkOptions } from "../../base/spelling.ts";
import { WaitList } from "../../base/wait_list.ts";
import { type SignalLike, toSignal } from "../cancellation/signal.ts";
import { cancellableWait } from "../cancellation/wait.ts";

/** The options of a {@linkcode BlockingQueue}. */
export interface BlockingQueueOptions {
  /** How many values it holds before `add` waits. With 0, every `add` waits for a taker. Default: `Infinity`. */
  readonly capacity?: number;
}

/**
 * A first-in, first-out queue between async producers and consumers. Waiting calls are served in order, and a cancelled
 * `add` or `take` neither loses nor duplicates a value.
 *
 * @example
 * ```ts
 * import { BlockingQueue } from "@scope/async-task";
 *
 * const queue = new BlockingQueue<number>({ capacity: 1 });
 * (async () => {
 *   for (const job of [1, 2, 3]) await queue.add(job);
 *   queue.close();
 * })();
 * for await (const job of queue) console.log(job); // 1, 2, 3
 * ```
 */
export class BlockingQueue<T> implements AsyncIterable<T> {
  /** @internal */
  static readonly internals: { tryAdd<T>(queue: BlockingQueue<T>, value: T): boolean } = {
    tryAdd: (queue, value) => queue.#tryAdd(value),
  };

  readonly #capacity: number;
  readonly #values = new Deque<T>();
  // A value changes hands in the same synchronous step that ends a wait, so no cancellation can come between.
  readonly #takers = new WaitList<(step: IteratorResult<T, undefined>) => void>();
  readonly #adders = new WaitList<{ value: T; resolve(): void; reject(error: unknown): void }>();
  #isClosed = false;

  /** Creates an empty queue. */
  constructor(options: BlockingQueueOptions = {}) {
    checkOptions("create BlockingQueue", options, ["capacity"]);
    const { capacity = Infinity } = options;
    this.#capacity = checkLimit("create BlockingQueue", "capacity", capacity, 0);
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "BlockingQueue";
  }

  /** How many values the queue holds, not counting those whose `add` still waits. */
  get size(): number {
    return this.#values.size;
  }

  /** Adds `value` once there is room. If it rejects, with `QueueClosedError` or the signal's reason, nothing was added. */
  add(value: T, options: { readonly signal?: SignalLike | null } = {}): Promise<void> {
    return cancellableWait(signalOf("add to a BlockingQueue", options), (resolve, reject) => {
      if (this.#tryAdd(value)) resolve();
      else if (this.#isClosed) reject(closedError("add to"));
      else return this.#adders.push({ value, resolve, reject });
    });
  }

  /** Adds `value` if the queue is open and has room, and returns whether it did. */
  #tryAdd(value: T): boolean {
    if (this.#isClosed) return false;
    const taker = this.#takers.shift();
    if (taker) taker({ done: false, value });
    else if (this.size < this.#capacity) this.#values.push(value);
    else return false;
    return true;
  }

  /** Removes the oldest value, waiting for one if need be. Rejects with `QueueClosedError` once closed and empty. */
  take(options: { readonly signal?: SignalLike | null } = {}): Promise<T> {
    return cancellableWait(
      signalOf("take from a BlockingQueue", options),
      (resolve, reject) => this.#request((step) => step.done ? reject(closedError("take from")) : resolve(step.value)),
    );
  }

  /** Removes the oldest value, or returns `undefined` if there is none. */
  tryTake(): T | undefined {
    this.#admit();
    return this.#values.shift();
  }

  /** Refuses further values, those of waiting `add`s included. What the queue holds can still be taken. */
  close(): void {
    this.#isClosed = true;
    for (let adder; (adder = this.#adders.shift());) adder.reject(closedError("add to"));
    for (let taker; (taker = this.#takers.shift());) taker({ done: true, value: undefined });
  }

  /** Takes values until the queue is closed and empty. Leaving the loop takes no further value and closes nothing. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T, undefined, undefined> {
    const done = { done: true, value: undefined } as const;
    const left = new AbortController();
    return {
      next: () =>
        cancellableWait<IteratorResult<T, undefined>>(left.signal, (taker) => this.#request(taker)).catch(() => done),
      return(): Promise<typeof done> {
        left.abort();
        return Promise.resolve(done);
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  /** Answers `taker` now, or puts it in line and returns the function that withdraws it. */
  #request(taker: (step: IteratorResult<T, undefined>) => void): (() => void) | void {
    this.#admit();
    if (this.size > 0) taker({ done: false, value: this.#values.shift()! });
    else if (this.#isClosed) taker({ done: true, value: undefined });
    else return this.#takers.push(taker);
  }

  /** Lets the first waiting value in, for the room that the caller is about to make. */
  #admit(): void {
    const adder = this.#adders.shift();
    if (!adder) return;
    this.#values.push(adder.value);
    adder.resolve();
  }
}

function signalOf(action: string, options: { readonly signal?: SignalLike | null }): AbortSignal | undefined {
  checkOptions(action, options, ["signal"]);
  return toSignal(action, options.signal);
}

function closedError(verb: string): QueueClosedError {
  return new QueueClosedError(`Cannot ${verb} a closed BlockingQueue. Stop using it, or create another.`);
}
