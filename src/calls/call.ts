import { type Deferred, deferred } from "../base/deferred.ts";
import { CancelledError } from "../base/errors.ts";
import { startTimerOnAnyClock } from "../platform/event_loop.ts";
import { retryLoop } from "../toolkit/retry/loop.ts";
import { NO_ACTION, type Outcome } from "../toolkit/task/options.ts";
import { Task } from "../toolkit/task/task.ts";
import type { ListedClass } from "../values/class_list.ts";
import type { Destination } from "../values/survey.ts";
import { Channel } from "../wire/channel.ts";
import { Outbox } from "../wire/outbox.ts";
import type { Batch } from "./batch.ts";
import { refusalWithCallerStack, withCallerStack } from "./caller.ts";
import { CallDeadline } from "./deadline.ts";
import type { OpenCalls } from "./open_calls.ts";
import { detachInput, type PreparedInput, prepareInput } from "./prepared_input.ts";
import { ProgressRelay } from "./progress_relay.ts";
import type { Settings } from "./settings.ts";

export type { Outcome };

/** One try at a call, wherever it runs. It answers through the call's `complete`, `fail` or `refuse`. */
export interface Attempt {
  /** Whether no worker has been given it, so that stopping it leaves no trace. */
  readonly isQueued?: boolean;
  /** The call has ended, so give up. Returns how long the task had run, if it had started. */
  stop(reason: unknown): number | undefined;
  /** Passes on a channel message, or returns false if the task has no worker yet. */
  forward?(message: unknown, transfer: readonly object[] | undefined): boolean;
  /** Lets a generator yield this many more values. */
  grant?(count: number): void;
  /** After `stop`: resolves when the task no longer runs. */
  whenGone?(): Promise<void> | undefined;
}

/** Reports an attempt to the observers. Only the first `end` counts. */
export interface Watch {
  end(outcome: Outcome, error: unknown, executionTime: number | undefined): void;
}

/** Where the values of a generator task go. */
export interface ValueSink {
  /** How many values the generator may yield before it is granted more. */
  readonly buffer: number;
  /** Whether the generator has yielded all that it was granted, and so waits for its listener. */
  readonly isOutOfCredit: boolean;
  add(value: unknown): void;
}

/** What few calls have. It is kept apart so that a million queued ones stay small. */
interface Extras {
  channel?: Channel<Outbox>;
  prepared?: PreparedInput;
  sink?: ValueSink;
  batch?: Batch;
  progress?: ProgressRelay;
  deadline?: CallDeadline;
  /** Ends the retry loop. */
  stopRetrying?: AbortController;
  /** The outcome of the current attempt, for the retry loop. */
  outcome?: Deferred<void>;
  failedAfter?: number;
}

/** A submitted task, across all its attempts. Callers know it as an `Execution`. */
export class Call extends Task<unknown> {
  /** Reports its latest attempt, if there are observers. It is merely declared, so that it costs other calls no memory. */
  declare watch?: Watch;
  readonly #name: string;
  readonly #settings: Settings;
  readonly #calls: OpenCalls;
  #input: unknown;
  #attempt: Attempt | undefined;
  #extras: Extras | undefined;

  constructor(calls: OpenCalls, name: string, input: unknown, settings: Settings) {
    super(NO_ACTION);
    this.#settings = calls.withCaller(settings);
    this.#name = name;
    this.#calls = calls;
    this.#input = input;
  }

  override get name(): string {
    return this.#name;
  }

  get settings(): Settings {
    return this.#settings;
  }

  get channel(): Channel<Outbox> {
    return this.#extras?.channel ?? this.adoptChannel(new Channel(new Outbox(this.#name)));
  }

  get input(): unknown {
    return this.#input;
  }

  get prepared(): PreparedInput | undefined {
    return this.#extras?.prepared;
  }

  get sink(): ValueSink | undefined {
    return this.#extras?.sink;
  }

  get batch(): Batch | undefined {
    return this.#extras?.batch;
  }

  /** How many tasks it stands for. */
  get size(): number {
    return this.#extras?.batch?.size ?? 1;
  }

  /** Whether its task may return a generator, without the caller having said so. */
  get mayStream(): boolean {
    return false;
  }

  /** Only for a call that `mayStream`. A generator function `hasRunNothing` until its first step. */
  generatorReturned?(hasRunNothing: boolean): void;

  /** The messages that wait for a worker, if the channel is in use. */
  get outbox(): Outbox | undefined {
    return this.#extras?.channel?.wire;
  }

  get attempt(): Attempt | undefined {
    return this.#attempt;
  }

  set attempt(attempt: Attempt | undefined) {
    this.#attempt = attempt;
  }

  adoptChannel(channel: Channel<Outbox>): Channel<Outbox> {
    channel.wire.taskName = this.#name;
    channel.wire.forward = (message, transfer) => this.#attempt?.forward?.(message, transfer) ?? false;
    if (this.isTerminated) channel.close();
    return (this.#extras ??= {}).channel = channel;
  }

  streamTo(sink: ValueSink): void {
    (this.#extras ??= {}).sink = sink;
  }

  /** Takes over an input that needs no search, with the holds on its SharedData. */
  adoptInput(prepared: PreparedInput): void {
    (this.#extras ??= {}).prepared = prepared;
  }

  /** Its input is the first of the batch. */
  runAsBatch(batch: Batch): void {
    (this.#extras ??= {}).batch = batch;
  }

  /** Submits a call that was made without being submitted. Awaiting it does so too. */
  override start(): this {
    if (!this.isStarted) this.#calls.submit(this);
    return this;
  }

  /** Starts the call, or ends it with `refusal`. One that is refused or already cancelled leaves its input untouched. */
  launch(refusal: Error | undefined): void {
    const { signal, transfer, retry, deadline } = this.settings;
    Task.internals.markRunning(this, signal);
    if (refusal) this.refuse(refusal);
    if (this.isTerminated) return;
    if (deadline !== Infinity) (this.#extras ??= {}).deadline = new CallDeadline(deadline, () => this.#missDeadline());
    try {
      const prepared = this.prepared ?? prepareInput(this.#name, this.#input, transfer);
      if (prepared) this.adoptInput(prepared);
    } catch (error) {
      return this.refuse(error);
    }
    // A getter in the input may have ended the call.
    if (this.isTerminated) return this.#dropInput();
    if (retry) this.#retry();
    else this.#calls.startAttempt(this);
  }

  /** Detaches the objects to transfer, which the caller was promised even if no worker can take them yet. */
  detachTransfer(classes: readonly ListedClass[], to: Destination): void {
    try {
      const detached = detachInput(this.#name, this.prepared!, classes, to);
      if (!this.isTerminated) this.#extras!.prepared = detached;
    } catch (error) {
      this.refuse(error);
    }
  }

  /** Keeps a task from starting in vain. */
  throwIfOverdue(): void {
    const deadline = this.#extras?.deadline;
    if (deadline?.hasPassed) throw deadline.error(this.#name);
  }

  reportProgress(value: unknown): void {
    const { onProgress } = this.settings;
    if (onProgress) ((this.#extras ??= {}).progress ??= new ProgressRelay(onProgress)).report(value);
  }

  complete(value: unknown, executionTime: number): void {
    this.#attempt = undefined;
    this.#extras?.progress?.flush();
    if (this.#extras?.deadline?.hasPassed) return this.#failOfDeadline(executionTime);
    this.#extras?.outcome?.resolve();
    this.#end("completed", value, executionTime);
  }

  /** The attempt has failed. Another may follow. */
  fail(error: unknown, executionTime: number | undefined): void {
    const extras = this.#extras;
    this.#attempt = undefined;
    this.watch?.end("failed", error, executionTime);
    withCallerStack(error, this.settings.caller);
    extras?.progress?.flush();
    if (!extras?.outcome) return this.#end("failed", error, executionTime);
    extras.failedAfter = executionTime;
    extras.outcome.reject(error);
  }

  /** Fails the call for good, with an error that no retry could cure. */
  refuse(error: unknown): void {
    this.#end("failed", refusalWithCallerStack(error, this.settings.caller));
  }

  override cancel(reason?: unknown): void {
    if (this.isTerminated) return;
    this.#end("cancelled", reason === undefined ? withCallerStack(new CancelledError(), this.settings.caller) : reason);
  }

  /**
   * Takes back a call whose task has run nothing: it completes with `result`, and is neither counted nor observed. Returns
   * a call with the same input, which can be submitted in its place.
   */
  retract(settings: Settings = this.settings, result?: unknown): Call {
    const again = new Call(this.#calls, this.#name, this.#input, settings);
    const { prepared } = this;
    if (prepared) {
      // Its SharedData may have been disposed of since, so the hold on them passes on.
      again.adoptInput(prepared);
      this.#extras!.prepared = undefined;
    }
    this.#end("retracted", result);
    return again;
  }

  #missDeadline(): void {
    // Between two attempts, the last has been reported, and this would not be.
    if (!this.#attempt && this.watch) this.watch = undefined;
    this.#failOfDeadline(undefined);
  }

  #failOfDeadline(executionTime: number | undefined): void {
    this.#end(
      "failed",
      withCallerStack(this.#extras!.deadline!.error(this.#name), this.settings.caller),
      executionTime,
    );
  }

  /** Ends the call: its attempt, its channel and its place in the counts, and then the task that the caller holds. */
  #end(state: Outcome | "retracted", outcome: unknown, time?: number): void {
    if (this.isTerminated) return;
    const attempt = this.#attempt;
    const extras = this.#extras;
    this.#attempt = undefined;
    const stoppedAfter = attempt?.stop(outcome);
    // A getter of the reason may have ended the call.
    if (this.isTerminated) return;
    this.#dropInput();
    if (extras) {
      extras.channel?.close();
      extras.channel?.wire.held.splice(0);
      extras.progress?.stop();
      extras.deadline?.stop();
      if (state !== "completed") extras.stopRetrying?.abort(outcome);
    }
    // First, so that `info` is already right in the caller's exit handlers.
    this.#calls.ended(this, state === "retracted" ? undefined : state, outcome, time);
    Task.internals.settle(this, state === "retracted" ? "completed" : state, outcome, time ?? stoppedAfter);
  }

  #dropInput(): void {
    const prepared = this.#extras?.prepared;
    this.#input = undefined;
    if (!prepared) return;
    this.#extras!.prepared = undefined;
    for (const value of prepared.shared) value.release();
  }

  #retry(): void {
    const extras = this.#extras ??= {};
    const { signal } = extras.stopRetrying = new AbortController();
    retryLoop(
      () => {
        const { promise } = extras.outcome = deferred();
        this.#calls.startAttempt(this);
        return promise;
      },
      { ...this.settings.retry, signal },
      { timer: startTimerOnAnyClock },
    ).catch((error) => this.#end("failed", error, extras.failedAfter));
  }
}
