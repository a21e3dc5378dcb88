// `executor.call.name(…)`. The host may not know whether a task is a generator, so one object is both of its results.
import { isGeneratorFunction } from "../base/generators.ts";
import { opener } from "../toolkit/stream/producers.ts";
import type { Source } from "../toolkit/stream/source.ts";
import { Stream } from "../toolkit/stream/stream.ts";
import { Task } from "../toolkit/task/task.ts";
import { Call } from "./call.ts";
import { GeneratorSource, streamCall } from "./generator_stream.ts";
import type { OpenCalls } from "./open_calls.ts";
import type { Settings } from "./settings.ts";

type Method = (...args: unknown[]) => unknown;

/** An object with a function for each name. `canStream` says whether the executor runs generators. */
export function taskFunctions(calls: OpenCalls, settings: Settings, canStream: boolean): unknown {
  const spread = { ...settings, isSpread: true };
  const functionFor = (name: string): Method => {
    const { registry } = calls;
    const takesOneInput = registry?.runners.has(name) && !registry.appliers.has(name);
    const isGenerator = isGeneratorFunction(registry?.tasks[name]);
    return (...args) => {
      const isSingle = takesOneInput || args.length === 1;
      const input = isSingle ? args[0] : args;
      const own = isSingle ? settings : spread;
      if (canStream && isGenerator) return streamCall(calls, name, input, own);
      return calls.submit(new (canStream ? DirectCall : Call)(calls, name, input, own));
    };
  };
  return new Proxy(Object.create(null), {
    // Without a `then`, an async function can return it.
    get: (made, name) => made[name] ??= typeof name === "string" && name !== "then" ? functionFor(name) : undefined,
  });
}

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
class DirectCall extends Call {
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
    const { name, input, settings } = this;
    this.#isGenerator = true;
    // As awaiting a Stream gives the Stream.
    Task.internals.answerEarly(this, this.#asStream());
    if (this.sink) return;
    if (hasRunNothing && !this.prepared) {
      // It is dropped, so that it holds no worker, and called again for its listener.
      const again = new Call(this.#calls, name, input, { ...settings, signal: undefined, retry: undefined });
      this.#openLate = () => new GeneratorSource(this.#calls, again, settings);
      this.end("completed", this.#stream);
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

  /** A Task and a Stream both have this method. */
  override timeout<R>(ms: number, options?: { onTimeout?: () => R | PromiseLike<R> }): Promise<unknown> {
    let stream: Stream<unknown> | undefined;
    const timed = (): Stream<unknown> => stream ??= this.#asStream().timeout(ms, options);
    const onTimeout = options?.onTimeout;
    // The time may be up before a worker has said which it is. Only a stream's callback takes an argument.
    const ifTask = (): unknown => stream || this.#isGenerator || onTimeout!.length ? timed() : onTimeout!();
    const waited = super.timeout(ms, typeof onTimeout === "function" ? { ...options, onTimeout: ifTask } : options)
      .then((value) => this.#isGenerator ? timed() : value);
    // Whoever takes it for a stream does not await it.
    waited.catch(() => {});
    return lendStreamMethods(waited, timed);
  }

  #asStream(): Stream<unknown> {
    return this.#stream ??= new Stream(() =>
      this.#openLate?.() ??
        (this.isCompleted ? opener([this.result])() : new GeneratorSource(this.#calls, this, this.settings))
    );
  }
}
