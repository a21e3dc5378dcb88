import { badOption, checkOptional, checkType } from "../base/checks.ts";
import { Deque } from "../base/deque.ts";
import { CancelledError, WorkerStartError } from "../base/errors.ts";
import { microtask } from "../base/microtask.ts";
import { callSafely } from "../base/report.ts";
import { isA } from "../base/untrusted.ts";
import { bindToContext, contextForReading, currentContext, type InContext } from "../platform/async_context.ts";
import { dataEvent, DONE, errorEvent, type StreamEvent } from "../toolkit/stream/source.ts";
import { Stream } from "../toolkit/stream/stream.ts";
import { Task } from "../toolkit/task/task.ts";
import { mayHoldSharedData } from "../values/packed_input.ts";
import { Batch, type BatchOwner } from "./batch.ts";
import { Call } from "./call.ts";
import { CallSource } from "./call_source.ts";
import type { OpenCalls } from "./open_calls.ts";
import { refuseOption, type Settings, toSettings } from "./settings.ts";
import type { MapControls, MapOptions } from "./types.ts";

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
  const settings = calls.withCaller(toSettings(action, options, ["ordered", "progress"]));
  const { ordered, progress } = options;
  checkOptional(action, "ordered", ordered, "boolean");
  checkOptional(action, "progress", progress, "function");
  const controls = { ordered, progress: progress && bindToContext(progress) };
  const inContext = calls.backend.runsHere ? currentContext() : contextForReading(source);
  return new Stream(() => new MapSource(calls, name, source, inContext, settings, controls));
}

/**
 * Keeps a window of items in flight, and reads inputs only for results that have been taken. The window grows while
 * results come quickly, and then its items go in batches.
 */
class MapSource extends CallSource implements BatchOwner {
  readonly #name: string;
  readonly #settings: Settings;
  readonly #isOrdered: boolean;
  readonly #progress: MapControls["progress"];
  readonly #isAsync: boolean;
  /** Entered once for each run of inputs, and not for each item. */
  readonly #inContext: InContext;
  /** The outcomes that have not been taken. In order, every item has its place from when it is read. */
  readonly #events = new Deque<StreamEvent<unknown> | undefined>();
  readonly #unfinished = new Set<Call>();
  /** Inputs that have been read, for the next batch. */
  #gathered: unknown[] = [];
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #inputFailure: StreamEvent<unknown> | undefined;
  #total: number | undefined;
  #read = 0;
  #ended = 0;
  #taken = 0;
  #isFilling = false;
  #window: number;
  #roundStart = performance.now();
  #takenInRound = 0;

  constructor(
    calls: OpenCalls,
    name: string,
    inputs: Inputs,
    inContext: InContext,
    settings: Settings,
    { ordered = true, progress }: MapControls,
  ) {
    super(calls);
    this.#name = name;
    // The source watches the signal itself, once for all its calls.
    this.#settings = { ...settings, signal: undefined, inMap: true };
    this.#isOrdered = ordered;
    this.#progress = progress;
    this.#isAsync = Symbol.asyncIterator in inputs;
    this.#inContext = inContext;
    this.#window = MIN_WINDOW * calls.backend.concurrency;
    const size = inputs instanceof String ? undefined : inputs.length ?? inputs.size;
    this.#total = typeof size === "number" && !this.#isAsync ? size : undefined;
    if (!this.open(name, settings)) return;
    try {
      this.#iterator = inContext(() => this.#isAsync ? inputs[Symbol.asyncIterator]() : inputs[Symbol.iterator]());
    } catch (error) {
      this.#inputFailure = errorEvent(error);
    }
    this.#refill();
  }

  protected poll(): StreamEvent<unknown> | undefined {
    const event = this.#events.peek();
    if (!event) return this.#iterator || this.#taken < this.#read || this.isStopped ? undefined : this.#finalEvent();
    this.#events.shift();
    this.#taken++;
    if (++this.#takenInRound >= this.#window) this.#resizeWindow();
    if (this.#iterator && this.#read - this.#taken <= this.#window * (1 - REFILL_SHARE)) this.#refill();
    return event;
  }

  protected abandon(reason: unknown = new CancelledError()): void {
    this.#closeInput();
    for (const call of this.#unfinished) call.cancel(reason);
  }

  itemEnded(index: number, isSuccess: boolean, outcome: unknown): void {
    this.calls.count(1, isSuccess ? "completed" : "failed");
    this.#deliver(index, isSuccess ? dataEvent(outcome) : errorEvent(outcome));
  }

  itemsLeft(rest: Batch): void {
    if (!this.isStopped) this.calls.count(rest.size);
    this.#submit(rest.input(0), rest.index, rest);
  }

  #refill(): void {
    if (!this.#isFilling) this.#inContext(() => this.#fill());
  }

  #closeInput(): void {
    const iterator = this.#iterator;
    this.#iterator = undefined;
    // Not awaited: the `return` of an async generator waits behind a `next` that may never settle.
    const close = (): void => callSafely(this.#inContext, () => iterator?.return?.());
    // A generator that ends the map itself cannot be closed until it has yielded.
    if (this.#isFilling && !this.#isAsync) microtask(close);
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

  /** It runs synchronously for as long as neither an input nor room in the executor's queue has to be waited for. */
  async #fill(): Promise<void> {
    this.#isFilling = true;
    const { backend } = this.calls;
    // An input that has been read must not wait for another that is slow to come.
    const mayBatch = !this.#isAsync && backend.takesBatches?.(this.#settings);
    const batchSize = mayBatch ? this.#window / (MIN_WINDOW * backend.concurrency) : 1;
    try {
      while (this.#iterator && this.#read - this.#taken < this.#window) {
        const next = this.#iterator.next();
        const step = this.#isAsync ? await next : next as IteratorResult<unknown>;
        if (step.done) this.#endInput(undefined);
        // Reading the input may have cancelled the map.
        const room = !mayBatch && this.#iterator && backend.whenRoom();
        if (room) await room;
        if (!this.#iterator) break;
        this.#gathered.push(step.value);
        this.#read++;
        if (this.#isOrdered) this.#events.push(undefined);
        if (this.#gathered.length + 1 > batchSize) this.#submitGathered();
      }
    } catch (error) {
      this.#endInput(errorEvent(error));
    }
    this.#submitGathered();
    this.#isFilling = false;
    this.notify();
  }

  #submitGathered(): void {
    const inputs = this.#gathered;
    if (inputs.length === 0 || this.isStopped) return;
    const index = this.#read - inputs.length;
    this.#gathered = [];
    // Only a call of its own can hold a SharedData from now on.
    if (inputs.length > 1 && !inputs.some(mayHoldSharedData)) {
      this.#submit(inputs[0], index, new Batch(this, inputs, index, performance.now()));
    } else inputs.forEach((input, offset) => this.isStopped || this.#submit(input, index + offset));
  }

  #submit(input: unknown, index: number, batch?: Batch): void {
    const call = new Call(this.calls, this.#name, input, this.#settings);
    if (batch) call.runAsBatch(batch);
    this.#unfinished.add(call);
    call.ignore();
    Task.internals.watchExit(call, () => this.#onEnd(call, batch?.index ?? index));
    // Items that leave their batch as the map stops are still counted and observed.
    if (this.isStopped) call.cancel();
    else this.calls.submit(call);
  }

  #endInput(failure: StreamEvent<unknown> | undefined): void {
    this.#iterator = undefined;
    this.#inputFailure = failure;
    this.#total = this.#read;
  }

  #onEnd(call: Call, index: number): void {
    this.#unfinished.delete(call);
    if (this.isStopped) return;
    const event = call.isCompleted ? dataEvent(call.result) : errorEvent(call.error);
    // Every further item would try to start workers again.
    if (call.isFailed && isA(call.error, WorkerStartError)) this.#closeInput();
    for (let offset = 0; offset < call.size; offset++) this.#deliver(index + offset, event);
  }

  #deliver(index: number, event: StreamEvent<unknown>): void {
    if (this.isStopped) return;
    if (this.#isOrdered) this.#events.set(index - this.#taken, event);
    else this.#events.push(event);
    if (this.#progress) callSafely(this.#progress, { count: ++this.#ended, total: this.#total });
    this.notify();
  }
}
