// `executor.call.name(…)`. The host may not know whether a task is a generator, so one object is both of its results.
import { Stream } from "../stream/stream.ts";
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
    const isGenerator = /Generator/.test(Object(registry?.tasks[name])[Symbol.toStringTag]);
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

/**
 * A call that becomes a stream if its task returns a generator. A generator that has no listener by then is dropped
 * before its first step, so that it holds no worker, and the task is called again for the listener.
 */
class DirectCall extends Call {
  readonly #calls: OpenCalls;
  #stream: Stream<unknown> | undefined;
  #isGenerator = false;
  /** The call for a listener that comes later. */
  #again: Call | undefined;

  constructor(calls: OpenCalls, name: string, input: unknown, settings: Settings) {
    super(calls, name, input, settings);
    this.#calls = calls;
    if (!("listen" in this)) lendStreamMethods(DirectCall.prototype, (call) => call.#asStream());
  }

  override get mayStream(): boolean {
    return true;
  }

  override generatorReturned(): void {
    this.#isGenerator = true;
    if (this.sink) return;
    this.#again = new Call(this.#calls, this.name, this.input, {
      ...this.settings,
      signal: undefined,
      retry: undefined,
    });
    // As awaiting a Stream gives the Stream.
    this.settle("completed", this.#asStream());
  }

  override complete(value: unknown, executionTime: number): void {
    if (this.#isGenerator || !this.sink) super.complete(value, executionTime);
    else this.refuse(this.#noGenerator());
  }

  override fail(error: unknown, executionTime: number | undefined): void {
    // A retry would deliver its values again.
    if (this.#isGenerator) this.refuse(error);
    else super.fail(error, executionTime);
  }

  /** A Task and a Stream both have this method. */
  override timeout<R>(ms: number, options?: { onTimeout?: () => R | PromiseLike<R> }): Promise<unknown> {
    const waited = super.timeout(ms, options);
    let stream: Stream<unknown> | undefined;
    return lendStreamMethods(waited, () => (waited.catch(() => {}), stream ??= this.#asStream().timeout(ms)));
  }

  #asStream(): Stream<unknown> {
    return this.#stream ??= new Stream(() => {
      if (this.isCompleted && !this.#again) throw this.#noGenerator();
      return new GeneratorSource(this.#calls, this.#again ?? this, this.settings);
    });
  }

  #noGenerator(): Error {
    return new TypeError(`Cannot stream task "${this.name}": it is not a generator. Await it.`);
  }
}
