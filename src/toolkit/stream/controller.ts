import { checkOptional } from "../../base/checks.ts";
import { TaskStateError } from "../../base/errors.ts";
import { reportUnobserved } from "../../base/report.ts";
import { checkOptions } from "../../base/spelling.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { BlockingQueue } from "./blocking_queue.ts";
import { dataEvent, DONE, errorEvent, type Source, type StreamEvent } from "./source.ts";
import { Stream } from "./stream.ts";

/** The options of a {@linkcode StreamController}. */
export interface StreamControllerOptions {
  /** Allows any number of listeners, each of which gets the events added while it listens. Default: `false`. */
  readonly broadcast?: boolean;
  /** Called when the stream gains a listener after having none. Its failure becomes an error event. */
  readonly onListen?: () => unknown;
  /** Called when the last listener leaves before the stream's end. The listener's cancellation waits for it. */
  readonly onCancel?: () => unknown;
}

/**
 * The writing end of a {@linkcode Stream}. Events wait in memory for a listener that is slow, paused or, without
 * `broadcast`, not there yet. To slow the producer down instead, use a {@linkcode BlockingQueue}.
 *
 * @example
 * ```ts
 * import { StreamController } from "@scope/async-task";
 *
 * const controller = new StreamController<string>();
 * controller.add("hello");
 * controller.close();
 * console.log(await controller.stream.toArray()); // [ "hello" ]
 * ```
 */
export class StreamController<T> {
  /** The reading end. */
  readonly stream: Stream<T>;
  /** One for each listener. Without `broadcast`, the only one is there from the start. */
  readonly #inboxes = new Set<BlockingQueue<StreamEvent<T>>>();
  #isClosed = false;

  /** Creates a controller and its stream. */
  constructor(options: StreamControllerOptions = {}) {
    const action = "create StreamController";
    checkOptions(action, options, ["broadcast", "onListen", "onCancel"]);
    const { broadcast, onListen, onCancel } = options;
    checkOptional(action, "broadcast", broadcast, "boolean");
    checkOptional(action, "onListen", onListen, "function");
    checkOptional(action, "onCancel", onCancel, "function");
    const inboxes = this.#inboxes;
    const only = broadcast ? undefined : this.#addInbox();
    const listened = onListen && bindToContext(onListen);
    const cancelled = onCancel && bindToContext(onCancel);
    const announce = async (): Promise<unknown> => await listened?.();
    this.stream = new Stream((): Source<T> => {
      if (broadcast && this.#isClosed) return { next: () => Promise.resolve(DONE), cancel(): void {} };
      const inbox = only ?? this.#addInbox();
      if (inboxes.size === 1) announce().catch((error) => this.#send(errorEvent(error)) || reportUnobserved(error));
      return {
        async next() {
          const event = inbox.tryTake() ?? await inbox.take();
          if (event === DONE) inboxes.delete(inbox);
          return event;
        },
        async cancel() {
          if (inboxes.delete(inbox) && inboxes.size === 0) await cancelled?.();
        },
      };
    }, broadcast);
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "StreamController";
  }

  /** Whether `close()` has been called. */
  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Emits a value. Throws `TaskStateError` after `close()`. */
  add(value: T): void {
    this.#add(dataEvent(value));
  }

  /** Emits an error, which does not end the stream. Throws `TaskStateError` after `close()`. */
  addError(error: unknown): void {
    this.#add(errorEvent(error));
  }

  /** Ends the stream after the events added so far. Safe to repeat. */
  close(): void {
    this.#send(DONE);
    this.#isClosed = true;
  }

  #add(event: StreamEvent<T>): void {
    if (this.#isClosed) throw new TaskStateError("Cannot add to a closed StreamController. Check isClosed first.");
    this.#send(event);
  }

  /** Returns whether anybody will get the event. */
  #send(event: StreamEvent<T>): boolean {
    if (this.#isClosed) return false;
    for (const inbox of this.#inboxes) BlockingQueue.internals.tryAdd(inbox, event);
    return this.#inboxes.size > 0;
  }

  #addInbox(): BlockingQueue<StreamEvent<T>> {
    const inbox = new BlockingQueue<StreamEvent<T>>();
    this.#inboxes.add(inbox);
    return inbox;
  }
}
