// `executor.call.name(…)`. The host may not know whether a task is a generator, so one object is both of its results.
import { opener } from "../toolkit/stream/producers.ts";
import type { StreamSink } from "../toolkit/stream/sink.ts";
import type { Source } from "../toolkit/stream/source.ts";
import { Stream } from "../toolkit/stream/stream.ts";
import { Task } from "../toolkit/task/task.ts";
import { Call } from "./call.ts";
import { EarlySink } from "./early_sink.ts";
import { GeneratorSource } from "./generator_stream.ts";
import type { OpenCalls } from "./open_calls.ts";
import type { Settings } from "./settings.ts";

type Method = (...args: unknown[]) => unknown;

/** Gives `target` the methods of a Stream that it lacks. They go to `streamOf(this)`. */
function lendStreamMethods<T extends object>(target: T, streamOf: (self: T) => Stream<unknown>): T {
  for (const key of Reflect.ownKeys(Stream.prototype)) {
    if (key in target) continue;
    Reflect.set(target, key, function (this: T, ...args: unknown[]): unknown {
      const stream = streamOf(this);
      return (Reflect.get(stream, key) as Method).apply(stream, args);
    });
  }
  return target;
}

/** A call that becomes a stream if its task returns a generator. As a stream, any other task gives its one result. */
export class DirectCall extends Call {
  readonly #calls: OpenCalls;
  #stream: Stream<unknown> | undefined;
  #isGenerator = false;
  /** Opens the stream for a listener that comes after the generator. */
  #openLate: (() => Source<unknown>) | undefined;

  constructor(calls: OpenCalls, name: string, input: unknown, settings: Settings) {
    super(calls, name, input, settings);
    this.#calls = calls;
    if (!("listen" in this)) lendStreamMethods(DirectCall.prototype, (call) => call.#asStream());
  }

  override get mayStream(): boolean {
    return true;
  }

  override generatorReturned(hasRunNothing: boolean): void {
    const { settings } = this;
    this.#isGenerator = true;
    // As awaiting a Stream gives the Stream.
    Task.internals.answerEarly(this, this.#asStream());
    if (this.sink) return;
    if (hasRunNothing && !this.prepared) {
      // It is dropped, so that it holds no worker, and called again for its listener.
      const again = this.retract({ ...settings, signal: undefined, retry: undefined }, this.#stream);
      this.#openLate = () => new GeneratorSource(this.#calls, again, settings);
    } else {
      const source = new GeneratorSource(this.#calls, this, settings);
      this.#openLate = () => source;
    }
  }

  override complete(value: unknown, executionTime: number): void {
    if (!this.#isGenerator) this.sink?.add(value);
    super.complete(value, executionTime);
  }

  override fail(error: unknown, executionTime: number | undefined): void {
    if (!this.#isGenerator) return super.fail(error, executionTime);
    // A retry would deliver its values again.
    this.attempt = undefined;
    this.refuse(error);
  }

  /**
   * A Task and a Stream both have this method, and the time may be up before a worker has said which this is. `onTimeout`
   * then gets a sink. If it uses that, it is a stream's. Otherwise what it returns stands in for the task's result.
   */
  override timeout<R>(ms: number, options?: { onTimeout?: () => R | PromiseLike<R> }): Promise<unknown> {
    const onTimeout = options?.onTimeout as (sink: StreamSink<unknown>) => unknown;
    let early: EarlySink | undefined;
    let stream: Stream<unknown> | undefined;
    const asTimedStream = (): Stream<unknown> => {
      if (stream) return stream;
      stream = this.#asStream().timeout(ms, options);
      if (early) stream = early.feed(stream);
      return stream;
    };
    const whenTimeIsUp = async (): Promise<unknown> => {
      if (stream || this.#isGenerator) return asTimedStream();
      early = new EarlySink();
      const fallback = await onTimeout(early.sink);
      return early.wasUsed ? asTimedStream() : fallback;
    };
    const taskOptions = typeof onTimeout === "function" ? { ...options, onTimeout: whenTimeIsUp } : options;
    const waited = super.timeout<unknown>(ms, taskOptions).then((value) => this.#isGenerator ? asTimedStream() : value);
    // Whoever takes it for a stream does not await it.
    waited.catch(() => {});
    return lendStreamMethods(waited, asTimedStream);
  }

  #asStream(): Stream<unknown> {
    return this.#stream ??= new Stream(() =>
      this.#openLate?.() ??
        (this.isCompleted ? opener([this.result])() : new GeneratorSource(this.#calls, this, this.settings))
    );
  }
}
