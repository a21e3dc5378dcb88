import { Deque } from "../base/deque.ts";
import { CancelledError, WorkerStartError } from "../base/errors.ts";
import { microtask } from "../base/microtask.ts";
import { callSafely } from "../base/report.ts";
import { isA } from "../base/untrusted.ts";
import type { InContext } from "../platform/async_context.ts";
import { dataEvent, DONE, errorEvent, type StreamEvent } from "../toolkit/stream/source.ts";
import { Task } from "../toolkit/task/task.ts";
import { mayHoldReference } from "../values/packed_input.ts";
import { Batch } from "./batch.ts";
import { Call } from "./call.ts";
import { CallSource } from "./call_source.ts";
import { MapArguments } from "./map_arguments.ts";
import { MapWindow } from "./map_window.ts";
import type { OpenCalls } from "./open_calls.ts";
import type { Settings } from "./settings.ts";
import type { MapControls } from "./types.ts";

export type Inputs = Iterable<unknown> & AsyncIterable<unknown> & { length?: unknown; size?: unknown };

/**
 * Keeps a window of items in flight, and reads inputs only for results that have been taken.
 *
 * Where items run in turn, a failure may be meant to stop those after it, and only the listener knows. So they are held
 * back, and each runs when the listener asks for its result.
 */
export class MapSource extends CallSource {
  readonly #name: string;
  readonly #settings: Settings;
  readonly #arguments: MapArguments;
  readonly #isOrdered: boolean;
  readonly #progress: MapControls["progress"];
  readonly #isAsync: boolean;
  /** Entered once for each run of inputs, and not for each item. */
  readonly #inContext: InContext;
  /** The outcomes that have not been taken. In order, every item has its place from when it is read. */
  readonly #events = new Deque<StreamEvent<unknown> | undefined>();
  readonly #window: MapWindow;
  /** The submitted calls that have not ended, each with the index of its item. */
  readonly #unfinished = new Map<Call, number>();
  /** The calls that are held back after a failure. It is set until the listener has caught up with the input. */
  #held: Deque<[call: Call, index: number]> | undefined;
  /** Inputs that have been read, for the next batch. */
  #gathered: unknown[] = [];
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #inputFailure: StreamEvent<unknown> | undefined;
  #total: number | undefined;
  #read = 0;
  #ended = 0;
  #taken = 0;
  #isFilling = false;

  constructor(
    calls: OpenCalls,
    name: string,
    inputs: Inputs,
    inContext: InContext,
    settings: Settings,
    { ordered = true, progress, concurrency = Infinity, args }: MapControls & { readonly args: readonly unknown[] },
  ) {
    super(calls);
    this.#name = name;
    this.#arguments = new MapArguments(args, calls.backend.keepsArguments ?? false);
    // The source watches the signal itself, once for all its calls.
    this.#settings = { ...settings, ...this.#arguments.settings, signal: undefined, inMap: true };
    this.#isOrdered = ordered;
    this.#progress = progress;
    this.#isAsync = Symbol.asyncIterator in inputs;
    this.#inContext = inContext;
    this.#window = new MapWindow(calls.backend, concurrency);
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
    if (this.#held && !this.#events.peek()) this.#goOnAfterFailure(this.#held);
    // Under the caller's own limit, a result counts until the listener has it for certain, and asks for the next.
    if (this.#window.isFixed) this.#refillIfDue();
    const event = this.#events.peek();
    if (!event) return this.#iterator || this.#inFlight > 0 || this.isStopped ? undefined : this.#finalEvent();
    this.#events.shift();
    this.#taken++;
    this.#window.noteTaken();
    if (!this.#window.isFixed) this.#refillIfDue();
    return event;
  }

  protected abandon(reason: unknown = new CancelledError()): void {
    this.#closeInput();
    for (const call of this.#unfinished.keys()) call.cancel(reason);
    while (this.#held?.size) this.#held.shift()![0].cancel(reason);
    this.#arguments.dispose();
  }

  /** An item of a batch has ended, and its call goes on with the next. */
  itemEnded(index: number, isSuccess: boolean, outcome: unknown): void {
    this.calls.count(1, isSuccess ? "completed" : "failed");
    this.#deliver(index, isSuccess ? dataEvent(outcome) : errorEvent(outcome));
  }

  /** These items have left their batch without starting, and need another call. */
  itemsLeft(rest: Batch): void {
    this.calls.count(rest.size);
    this.#submit(rest.input(0), rest.index, rest);
  }

  /** How many items have been read and not taken. */
  get #inFlight(): number {
    return this.#read - this.#taken;
  }

  #refillIfDue(): void {
    if (this.#iterator && this.#window.needsRefill(this.#inFlight)) this.#refill();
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
    this.#arguments.dispose();
    this.#inputFailure = undefined;
    return event;
  }

  /** It runs synchronously for as long as neither an input nor room in the executor's queue has to be waited for. */
  async #fill(): Promise<void> {
    this.#isFilling = true;
    const { backend } = this.calls;
    // An input that has been read must not wait for another that is slow to come.
    const mayBatch = !this.#isAsync && !this.#settings.isSpread && backend.takesBatches?.(this.#settings);
    const batchSize = mayBatch ? this.#window.batchSize : 1;
    try {
      while (this.#iterator && !this.#held && this.#inFlight < this.#window.size) {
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
    // Only a call of its own can hold a SharedData or a callback from now on.
    if (inputs.length > 1 && !inputs.some(mayHoldReference)) {
      this.#submit(inputs[0], index, new Batch(this, inputs, index, performance.now()));
    } else inputs.forEach((input, offset) => this.isStopped || this.#submit(input, index + offset));
  }

  #submit(input: unknown, index: number, batch?: Batch): void {
    const call = new Call(this.calls, this.#name, this.#arguments.inputFor(input), this.#settings);
    if (batch) call.runAsBatch(batch);
    call.ignore();
    // Items that leave their batch as the map stops are still counted and observed.
    if (this.isStopped) call.cancel();
    else if (this.#held) this.#held.push([call, index]);
    else this.calls.submit(this.#watch(call, index));
  }

  #watch(call: Call, index: number): Call {
    this.#unfinished.set(call, index);
    Task.internals.watchExit(call, () => this.#onEnd(call, call.batch?.index ?? index));
    return call;
  }

  #endInput(failure: StreamEvent<unknown> | undefined): void {
    this.#iterator = undefined;
    this.#inputFailure = failure;
    this.#total = this.#read;
  }

  #onEnd(call: Call, index: number): void {
    if (!this.#unfinished.delete(call) || this.isStopped) return;
    const event = call.isCompleted ? dataEvent(call.result) : errorEvent(call.error);
    // Every further item would try to start workers again.
    if (call.isFailed && isA(call.error, WorkerStartError)) this.#closeInput();
    else if (call.isFailed && this.calls.backend.runsInTurn?.(this.#settings)) this.#holdItemsAfter(index);
    for (let offset = 0; offset < call.size; offset++) this.#deliver(index + offset, event);
  }

  #holdItemsAfter(failed: number): void {
    const held = new Deque<[Call, number]>();
    for (const [call, index] of this.#unfinished) {
      if (index < failed || !call.attempt?.isQueued) continue;
      this.#unfinished.delete(call);
      held.push([call.retract().ignore(), index]);
    }
    // Those that an earlier failure has held come later in the input.
    while (this.#held?.size) held.push(this.#held.shift()!);
    this.#held = held;
  }

  /** The listener has taken all that is ready, and asks for more. */
  #goOnAfterFailure(held: Deque<[Call, number]>): void {
    if (this.#unfinished.size > 0 || this.isStopped) return;
    const next = held.shift();
    // The queue has had room for this item once, so it is not refused now.
    if (next) this.calls.accept(this.#watch(...next), undefined);
    else {
      this.#held = undefined;
      this.#refill();
    }
  }

  #deliver(index: number, event: StreamEvent<unknown>): void {
    if (this.isStopped) return;
    if (this.#isOrdered) this.#events.set(index - this.#taken, event);
    else this.#events.push(event);
    if (this.#progress) callSafely(this.#progress, { count: ++this.#ended, total: this.#total });
    this.notify();
  }
}
