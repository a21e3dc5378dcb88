import { badOption, checkOptional, checkType } from "../base/checks.ts";
import { Deque } from "../base/deque.ts";
import { CancelledError, WorkerStartError } from "../base/errors.ts";
import { callSafely } from "../base/report.ts";
import { dataEvent, DONE, errorEvent, type StreamEvent } from "../stream/source.ts";
import { Stream } from "../stream/stream.ts";
import type { MapControls, MapOptions } from "./types.ts";
import { Call } from "./call.ts";
import { CallSource } from "./call_source.ts";
import type { OpenCalls } from "./open_calls.ts";
import { refuseOption, type Settings, toSettings } from "./settings.ts";

/** The window is sized so that going through it once takes about this long, from 4 to 2,048 items for each task at once. */
const ROUND_MS = 40;
const MIN_WINDOW = 4;
const MAX_WINDOW = 2048;
/** Inputs are read once this much of the window is free, as a batch of calls wakes the workers only once. */
const REFILL_SHARE = 0.0625;

type Inputs = Iterable<unknown> & AsyncIterable<unknown> & { length?: unknown; size?: unknown };

export function mapCalls(
  calls: OpenCalls,
  name: string,
  inputs: unknown,
  options: MapOptions<never> = {},
): Stream<unknown> {
  const action = "map a task";
  checkType(action, "name", name, "string");
  const source = Object(inputs) as Inputs;
  if (typeof (source[Symbol.asyncIterator] ?? source[Symbol.iterator]) !== "function") {
    throw badOption(action, "inputs", "an iterable or an async iterable", inputs);
  }
  refuseOption(action, options, "transfer", "as an object can move only once. Call run for each input.");
  const settings = toSettings(action, options);
  const { ordered, progress } = options;
  checkOptional(action, "ordered", ordered, "boolean");
  checkOptional(action, "progress", progress, "function");
  return new Stream(() => new MapSource(calls, name, source, settings, { ordered, progress }));
}

/** Keeps a window of calls in flight, and reads inputs only for results that have been taken. */
class MapSource extends CallSource {
  readonly #name: string;
  readonly #settings: Settings;
  readonly #isOrdered: boolean;
  readonly #progress: MapControls["progress"];
  readonly #isAsync: boolean;
  /** In order, every call that has not been taken. Out of order, only those that have ended. */
  readonly #line = new Deque<Call>();
  /** Out of order, the calls that have not ended. */
  readonly #unfinished = new Set<Call>();
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #inputFailure: StreamEvent<unknown> | undefined;
  #total: number | undefined;
  #read = 0;
  #ended = 0;
  #isFilling = false;
  #window: number;
  #roundStart = performance.now();
  #takenInRound = 0;

  constructor(
    calls: OpenCalls,
    name: string,
    inputs: Inputs,
    settings: Settings,
    { ordered = true, progress }: MapControls,
  ) {
    super(calls);
    this.#name = name;
    // The source watches the signal itself, once for all its calls.
    this.#settings = { ...settings, signal: undefined };
    this.#isOrdered = ordered;
    this.#progress = progress;
    this.#isAsync = Symbol.asyncIterator in inputs;
    this.#window = MIN_WINDOW * calls.backend.concurrency;
    const size = inputs instanceof String ? undefined : inputs.length ?? inputs.size;
    this.#total = typeof size === "number" && !this.#isAsync ? size : undefined;
    if (!this.open(name, settings.signal)) return;
    try {
      this.#iterator = this.#isAsync ? inputs[Symbol.asyncIterator]() : inputs[Symbol.iterator]();
    } catch (error) {
      this.#inputFailure = errorEvent(error);
    }
    this.#fill();
  }

  protected poll(): StreamEvent<unknown> | undefined {
    const call = this.#line.peek();
    if (!call) return this.#iterator || this.#unfinished.size > 0 || this.isStopped ? undefined : this.#finalEvent();
    if (!call.isTerminated || call.isCancelled) return undefined;
    this.#line.shift();
    if (++this.#takenInRound >= this.#window) this.#resizeWindow();
    if (this.#inFlight <= this.#window * (1 - REFILL_SHARE)) this.#fill();
    return call.isCompleted ? dataEvent(call.result) : errorEvent(call.error);
  }

  protected abandon(reason: unknown = new CancelledError()): void {
    this.#closeInput();
    const calls = Array.from({ length: this.#line.size }, () => this.#line.shift()!);
    for (const call of [...calls, ...this.#unfinished]) call.cancel(reason);
    for (const call of calls) this.#line.push(call);
  }

  #closeInput(): void {
    const iterator = this.#iterator;
    this.#iterator = undefined;
    // Not awaited: the `return` of an async generator waits behind a `next` that may never settle.
    const close = (): void => callSafely(() => iterator?.return?.());
    // A generator that ends the map itself cannot be closed until it has yielded.
    if (this.#isFilling && !this.#isAsync) queueMicrotask(close);
    else close();
  }

  #finalEvent(): StreamEvent<unknown> {
    const event = this.#inputFailure ?? DONE;
    this.#inputFailure = undefined;
    return event;
  }

  #resizeWindow(): void {
    const now = performance.now();
    const { concurrency } = this.calls.backend;
    const scale = Math.min(Math.max(ROUND_MS / (now - this.#roundStart), 0.5), 2);
    this.#window = Math.min(Math.max(this.#window * scale, MIN_WINDOW * concurrency), MAX_WINDOW * concurrency);
    this.#roundStart = now;
    this.#takenInRound = 0;
  }

  get #inFlight(): number {
    return this.#line.size + this.#unfinished.size;
  }

  /** It runs synchronously for as long as neither an input nor room in the executor's queue has to be waited for. */
  async #fill(): Promise<void> {
    if (this.#isFilling) return;
    this.#isFilling = true;
    try {
      while (this.#iterator && this.#inFlight < this.#window) {
        const next = this.#iterator.next();
        const step = this.#isAsync ? await next : next as IteratorResult<unknown>;
        // Reading the input may have cancelled the map.
        const room = !step.done && this.#iterator && this.calls.backend.whenRoom();
        if (room) await room;
        if (this.#iterator) this.#submit(step);
      }
    } catch (error) {
      this.#endInput(errorEvent(error));
    }
    this.#isFilling = false;
    this.notify();
  }

  #submit(step: IteratorResult<unknown>): void {
    if (step.done) return this.#endInput(undefined);
    const call = new Call(this.calls, this.#name, step.value, this.#settings);
    this.#read++;
    if (this.#isOrdered) this.#line.push(call);
    else this.#unfinished.add(call);
    this.calls.submit(call.ignore().onExit(this.#onEnd));
  }

  #endInput(failure: StreamEvent<unknown> | undefined): void {
    this.#iterator = undefined;
    this.#inputFailure = failure;
    this.#total = this.#read;
  }

  readonly #onEnd = (call: Call): void => {
    if (this.isStopped) return;
    if (!this.#isOrdered && this.#unfinished.delete(call)) this.#line.push(call);
    // Every further item would try to start workers again.
    if (call.isFailed && call.error instanceof WorkerStartError) this.#closeInput();
    if (this.#progress) callSafely(this.#progress, { count: ++this.#ended, total: this.#total });
    this.notify();
  };
}
