import { checkDuration, checkLimit, checkOptional, checkType } from "../../base/checks.ts";
import { type ErrorFilter, toErrorTest } from "../../base/error_filter.ts";
import { TaskStateError } from "../../base/errors.ts";
import { checkOptions } from "../../base/spelling.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { drain, fold } from "./consumers.ts";
import { iterate } from "./iterator.ts";
import { type Step, takeSource, timeoutSource, transformSource } from "./operators.ts";
import { opener, periodicSource } from "./producers.ts";
import { sinkSource, type StreamHandlers, type StreamSink, toHandler } from "./sink.ts";
import { dataEvent, type Source } from "./source.ts";
import { type ListenOptions, type StreamSubscription, subscribe } from "./subscription.ts";

/**
 * A sequence of data events and error events, where an error need not be the end.
 *
 * A stream does nothing until it is listened to, and reads its source only as fast as the listener takes events. It
 * takes one listener, unless it comes from a broadcast {@linkcode StreamController}. The callbacks of its operators may
 * be async; they run one at a time, in order.
 *
 * @example
 * ```ts
 * import { Stream } from "@scope/async-task";
 *
 * const numbers = Stream.from(["1", "oops", "3"])
 *   .map((text) => BigInt(text))
 *   .recover(() => 0n);
 * console.log(await numbers.toArray()); // [ 1n, 0n, 3n ]
 * ```
 */
export class Stream<T> implements AsyncIterable<T> {
  /** @internal */
  static readonly internals: { pipe<T, R>(stream: Stream<T>, wrap: (source: Source<T>) => Source<R>): Stream<R> } = {
    pipe: (stream, wrap) => stream.#pipe(wrap),
  };

  #open: (() => Source<T>) | undefined;
  readonly #isBroadcast: boolean;

  /**
   * Streams come from `Stream.from`, `Stream.periodic` and `StreamController`. `open` is called for each listener.
   * @internal
   */
  constructor(open: () => Source<T>, isBroadcast = false) {
    if (typeof open !== "function") throw new TypeError("Cannot construct a Stream. Use Stream.from instead.");
    this.#open = open;
    this.#isBroadcast = isBroadcast;
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Stream";
  }

  /** A stream of the values of `source`. If reading it fails, that error is the last event. */
  static from<T>(source: ReadableStream<T> | AsyncIterable<T> | Iterable<T> | PromiseLike<T>): Stream<T> {
    return source instanceof Stream ? source : new Stream(opener(source));
  }

  /** An endless stream of `compute(0)`, `compute(1)`, … with one event every `ms`. A throw becomes an error event. */
  static periodic<T>(ms: number, compute: (count: number) => T | PromiseLike<T>): Stream<T> {
    checkDuration("create Stream", "ms", ms);
    checkType("create Stream", "compute", compute, "function");
    const bound = bindToContext(compute);
    return new Stream(() => periodicSource(ms, bound));
  }

  /**
   * Calls `onData` with each value, without waiting for a promise that it returns. An error event with no `onError`,
   * and the failure of any callback, go to `Task.onUnobservedError`.
   */
  listen(onData: (value: T) => unknown, options: ListenOptions = {}): StreamSubscription {
    return subscribe(() => this.#claim(), onData, options);
  }

  /** Listens with `for await`, which throws at the first error. That, or leaving early, cancels the source. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T, undefined, undefined> {
    return iterate(this.#claim());
  }

  /** Collects the values. Rejects at the first error, and cancels the source. */
  async toArray(): Promise<T[]> {
    const values: T[] = [];
    await drain(this.#claim(), (value) => values.push(value));
    return values;
  }

  /** Calls `action` with each value, and waits for a promise that it returns. Rejects at the first error, and cancels the source. */
  forEach(action: (value: T, index: number) => unknown): Promise<void> {
    checkType("go through a Stream", "action", action, "function");
    return drain(this.#claim(), action);
  }

  /** Folds the values into one, beginning with the first. Rejects if there is none, and as `forEach` does. */
  reduce(combine: (total: T, value: T, index: number) => T | PromiseLike<T>): Promise<T>;
  /** Folds the values into `initial`. Rejects as `forEach` does. */
  reduce<R>(combine: (total: R, value: T, index: number) => R | PromiseLike<R>, initial: R): Promise<R>;
  reduce(combine: (total: T, value: T, index: number) => T | PromiseLike<T>, ...initial: T[]): Promise<T> {
    checkType("reduce a Stream", "combine", combine, "function");
    return fold(this.#claim(), combine, initial);
  }

  /** Listens through a `ReadableStream`, which does not read ahead and fails at the first error. */
  toReadableStream(): ReadableStream<T> {
    const iterator = iterate(this.#claim());
    return new ReadableStream<T>({
      async pull(controller): Promise<void> {
        const step = await iterator.next();
        if (step.done) controller.close();
        else controller.enqueue(step.value);
      },
      async cancel(): Promise<void> {
        await iterator.return();
      },
    }, { highWaterMark: 0 });
  }

  /** Replaces each value by the result of `transform`. A throw becomes an error event. */
  map<R>(transform: (value: T) => R | PromiseLike<R>): Stream<R> {
    checkType("map a Stream", "transform", transform, "function");
    return this.#transform(async (event) => event.kind === "data" ? dataEvent(await transform(event.value)) : event);
  }

  /** Keeps the values that pass a type guard, and every error. */
  filter<S extends T>(test: (value: T) => value is S): Stream<S>;
  /** Keeps the values that pass `test`, and every error. A throw becomes an error event. */
  filter(test: (value: T) => unknown): Stream<T>;
  filter(test: (value: T) => unknown): Stream<T> {
    checkType("filter a Stream", "test", test, "function");
    return this.#transform(async (event) => event.kind === "error" || await test(event.value) ? event : undefined);
  }

  /** Ends after `count` values, and cancels the source. Errors pass and do not count. */
  take(count: number): Stream<T> {
    checkLimit("take from a Stream", "count", count, 0);
    return this.#pipe((source) => takeSource(source, count));
  }

  /**
   * Emits a `TimeoutError` when the listener has waited `ms` for an event, once for each such wait, and goes on.
   * `onTimeout` is called in place of that error, with a sink as in `transform`.
   */
  timeout<R = never>(
    ms: number,
    options: { readonly onTimeout?: (sink: StreamSink<T | R>) => unknown } = {},
  ): Stream<T | R> {
    const action = "time a Stream";
    checkDuration(action, "ms", ms);
    checkOptions(action, options, ["onTimeout"]);
    const { onTimeout } = options;
    checkOptional(action, "onTimeout", onTimeout, "function");
    // The callback itself marks the event, so that a TimeoutError of the source is not taken for one of these.
    const timed = this.#pipe((source) => timeoutSource(source, ms, onTimeout));
    if (!onTimeout) return timed;
    return timed.transform<T | R>({
      onError: (error, sink) => error === onTimeout ? onTimeout(sink) : sink.addError(error),
    });
  }

  /**
   * Gives each event to its handler, which emits any number of events through `sink`. A missing handler passes its
   * event on, and a throw becomes an error event. The stream ends at `sink.close()`, or once `onDone` has returned.
   *
   * @example
   * ```ts
   * import { Stream } from "@scope/async-task";
   *
   * const words = Stream.from(["to be", "or not"]).transform({
   *   onData: (line, sink) => line.split(" ").forEach(sink.add),
   * });
   * console.log(await words.toArray()); // [ "to", "be", "or", "not" ]
   * ```
   */
  transform<R = T>(handlers: StreamHandlers<T, R> & Required<Pick<StreamHandlers<T, R>, "onData">>): Stream<R>;
  /** Without `onData` the values pass, so their type stays. */
  transform<R = T>(handlers: StreamHandlers<T, T | R>): Stream<T | R>;
  transform(handlers: StreamHandlers<T, unknown>): Stream<unknown> {
    const handle = bindToContext(toHandler(handlers));
    return this.#pipe((source) => sinkSource(source, handle));
  }

  /** Gives errors to `handler`. An error is dropped when the handler returns, and replaced by what it throws. */
  handleError(handler: (error: unknown) => unknown, options?: ErrorFilter): Stream<T> {
    const test = toErrorTest(handler, options);
    return this.#transform(async (event) =>
      event.kind === "error" && test(event.error) ? void await handler(event.error) : event
    );
  }

  /** Replaces each error by the value that `handler` returns for it, or by the error that it throws. */
  recover<R>(handler: (error: unknown) => R | PromiseLike<R>, options?: ErrorFilter): Stream<T | R> {
    const test = toErrorTest(handler, options);
    return this.#transform<T | R>(async (event) =>
      event.kind === "error" && test(event.error) ? dataEvent(await handler(event.error)) : event
    );
  }

  #transform<R>(step: Step<T, R>): Stream<R> {
    const bound = bindToContext(step);
    return this.#pipe((source) => transformSource(source, bound));
  }

  #pipe<R>(wrap: (source: Source<T>) => Source<R>): Stream<R> {
    return new Stream(() => wrap(this.#claim()), this.#isBroadcast);
  }

  #claim(): Source<T> {
    const open = this.#open;
    if (!open) {
      throw new TaskStateError("Cannot listen to a Stream twice. Use a broadcast StreamController to share it.");
    }
    if (!this.#isBroadcast) this.#open = undefined;
    return open();
  }
}
