import { checkType } from "../base/checks.ts";
import { Deque } from "../base/deque.ts";
import { dataEvent, DONE, errorEvent, type StreamEvent } from "../toolkit/stream/source.ts";
import { Stream } from "../toolkit/stream/stream.ts";
import { Task } from "../toolkit/task/task.ts";
import { Call, type ValueSink } from "./call.ts";
import { CallSource } from "./call_source.ts";
import type { OpenCalls } from "./open_calls.ts";
import { refuseOption, type Settings, toSettings } from "./settings.ts";
import type { StreamOptions } from "./types.ts";

const ACTION = "stream a task";

/** Checks the options of `stream`. */
export function toStreamSettings(name: string, options: StreamOptions<never> | undefined): Settings {
  checkType(ACTION, "name", name, "string");
  return toSettings(ACTION, options, ["buffer"]);
}

export function streamCall(calls: OpenCalls, name: string, input: unknown, settings: Settings): Stream<unknown> {
  refuseOption(ACTION, settings, "retry", "as the values already delivered would come again");
  settings = calls.withCaller(settings);
  // The source watches the signal itself.
  return new Stream(() =>
    new GeneratorSource(calls, new Call(calls, name, input, { ...settings, signal: undefined }), settings)
  );
}

/** Holds what a generator task has yielded, and grants it credit for each value that is taken. */
export class GeneratorSource extends CallSource implements ValueSink {
  readonly buffer: number;
  readonly #call: Call;
  readonly #values = new Deque<unknown>();
  /** The values that have been taken, and not yet granted again. */
  #taken = 0;
  #hasToldFailure = false;

  /** It submits `call`, unless that has started. */
  constructor(calls: OpenCalls, call: Call, settings: Settings) {
    super(calls);
    this.buffer = settings.buffer;
    this.#call = call;
    call.ignore();
    if (!this.open(call.name, settings)) {
      if (call.isStarted) call.cancel();
      return;
    }
    call.streamTo(this);
    Task.internals.watchExit(call, () => this.notify());
    if (call.isStarted) call.attempt?.grant?.(this.buffer);
    else calls.submit(call);
  }

  get isOutOfCredit(): boolean {
    return this.#values.size + this.#taken >= this.buffer;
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
    // A cancellation that this source has made, or is about to hear of, has its own last word.
    if (!call.isTerminated || (call.isCancelled && (this.isStopped || call.settings.signal?.aborted))) return undefined;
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
