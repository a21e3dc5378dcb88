import { checkCount, checkType } from "../base/checks.ts";
import { Deque } from "../base/deque.ts";
import { dataEvent, DONE, errorEvent, type StreamEvent } from "../stream/source.ts";
import { Stream } from "../stream/stream.ts";
import type { StreamOptions } from "./types.ts";
import { Call, type ValueSink } from "./call.ts";
import { CallSource } from "./call_source.ts";
import type { OpenCalls } from "./open_calls.ts";
import { refuseOption, toSettings } from "./settings.ts";

export function streamCall(
  calls: OpenCalls,
  name: string,
  input: unknown,
  options: StreamOptions<never> = {},
): Stream<unknown> {
  const action = "stream a task";
  checkType(action, "name", name, "string");
  refuseOption(action, options, "retry", "as the values already delivered would come again");
  const settings = toSettings(action, options);
  const buffer = checkCount(action, "buffer", options.buffer === undefined ? 16 : options.buffer, 1);
  return new Stream(() => {
    // The source watches the signal itself.
    const call = new Call(calls, name, input, { ...settings, signal: undefined });
    return new GeneratorSource(calls, call, buffer, settings.signal);
  });
}

/** Holds what a generator task has yielded, and grants it credit for each value that is taken. */
class GeneratorSource extends CallSource implements ValueSink {
  readonly buffer: number;
  readonly #call: Call;
  readonly #values = new Deque<unknown>();
  #taken = 0;
  #hasToldFailure = false;

  constructor(calls: OpenCalls, call: Call, buffer: number, signal: AbortSignal | undefined) {
    super(calls);
    this.buffer = buffer;
    this.#call = call;
    if (!this.open(call.name, signal)) return;
    call.streamTo(this);
    calls.submit(call.ignore().onExit(() => this.notify()));
  }

  add(value: unknown): void {
    this.#values.push(value);
    this.notify();
  }

  protected poll(): StreamEvent<unknown> | undefined {
    const call = this.#call;
    if (this.#values.size > 0) {
      // Half a buffer at a time costs few messages, and the generator need not run dry.
      if (++this.#taken >= this.buffer / 2) {
        call.attempt?.grant?.(this.#taken);
        this.#taken = 0;
      }
      return dataEvent(this.#values.shift());
    }
    if (!call.isCompleted && !call.isFailed) return undefined;
    if (call.isCompleted || this.#hasToldFailure) return DONE;
    this.#hasToldFailure = true;
    return errorEvent(call.error);
  }

  /** Resolves when the generator's `finally` has run, or its worker has been replaced. */
  protected abandon(reason: unknown): void | Promise<void> {
    const { attempt } = this.#call;
    this.#call.cancel(reason);
    return attempt?.whenGone?.();
  }
}
