import { badOption, checkOptional } from "../base/checks.ts";
import { Deque } from "../base/deque.ts";
import { ChannelClosedError, QueueClosedError } from "../base/errors.ts";
import { type SignalLike, toSignal } from "../cancellation/signal.ts";
import { BlockingQueue } from "../stream/blocking_queue.ts";

/**
 * One end of the line between a task and its caller. It receives `In` and sends `Out`.
 *
 * Messages keep their order, wait for a task that has not started, and all arrive before the result. The channel closes
 * when the task ends: buffered messages stay readable, then waits reject and sends throw `ChannelClosedError`.
 */
export interface AsyncTaskChannel<In = unknown, Out = unknown> extends AsyncIterable<In> {
  /** Whether the task has ended. */
  readonly isClosed: boolean;
  /** Sends a copy of `message`, moving what `transfer` lists. Throws `CloneError` if it cannot be copied. */
  send(message: Out, options?: { readonly transfer?: readonly object[] }): void;
  /** Resolves to the next message. A cancelled wait loses none. */
  waitMessage(options?: { readonly signal?: SignalLike }): Promise<In>;
  /** Returns the next message if one has arrived, and otherwise `undefined`. */
  readMessage(): In | undefined;
  /** Sends `message`, and resolves to the next message that arrives. */
  sendAndWaitResponse(
    message: Out,
    options?: { readonly transfer?: readonly object[]; readonly signal?: SignalLike },
  ): Promise<In>;
}

/** How a channel reaches its other end. */
export interface Wire {
  send(message: unknown, transfer: readonly object[] | undefined): void;
  /** Fetches what has arrived without waiting for the event loop, where that is possible. */
  poll?(): void;
}

/** Returns a `transfer` option as a list, or `undefined` if it moves nothing. */
export function checkTransfer(action: string, transfer: unknown): readonly object[] | undefined {
  if (transfer === undefined) return undefined;
  if (Array.isArray(transfer) && transfer.every((item) => typeof item === "object" && item !== null)) {
    return transfer.length > 0 ? transfer : undefined;
  }
  throw badOption(action, "transfer", "an array of transferable objects", transfer);
}

/** A message, or the error that stands in its place because it could not be read. */
type Delivery = { message: unknown } | { error: unknown };

export class Channel<W extends Wire = Wire> implements AsyncTaskChannel {
  readonly wire: W;
  readonly #inbox = new BlockingQueue<Delivery>();
  /** What still arrives after `endInput`. */
  #late: Deque<Delivery> | undefined;
  #isClosed = false;
  #whyEnded = "";

  constructor(wire: W) {
    this.wire = wire;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  send(message: unknown, options?: { transfer?: readonly object[] }): void {
    checkOptional("send a message", "options", options, "object");
    const transfer = checkTransfer("send a message", options?.transfer);
    if (this.#isClosed) {
      throw new ChannelClosedError("Cannot send a message: the task has ended. Check isClosed first.");
    }
    this.wire.send(message, transfer);
  }

  waitMessage(options?: { signal?: SignalLike }): Promise<unknown> {
    checkOptional("wait for a message", "options", options, "object");
    const signal = toSignal("wait for a message", options?.signal);
    if (this.#inbox.size === 0 && this.#late?.size && !signal?.aborted) {
      return Promise.resolve(this.#late.shift()!).then(open);
    }
    return this.#inbox.take({ signal }).then(open, (error) => {
      const isEnd = error instanceof QueueClosedError && error !== signal?.reason;
      throw isEnd ? new ChannelClosedError(`No message will come: ${this.#whyEnded}`) : error;
    });
  }

  readMessage(): unknown {
    if (this.#inbox.size === 0) this.wire.poll?.();
    const delivery = this.#inbox.tryTake() ?? this.#late?.shift();
    return delivery && open(delivery);
  }

  sendAndWaitResponse(
    message: unknown,
    options?: { transfer?: readonly object[]; signal?: SignalLike },
  ): Promise<unknown> {
    checkTransfer("send a message", options?.transfer);
    const signal = toSignal("send a message", options?.signal);
    try {
      signal?.throwIfAborted();
      this.send(message, options);
    } catch (error) {
      return Promise.reject(error);
    }
    return this.waitMessage(options);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<unknown> {
    for await (const delivery of this.#inbox) yield open(delivery);
    while (this.#late?.size) yield open(this.#late.shift()!);
  }

  deliver(delivery: Delivery): void {
    if (!this.#inbox.tryAdd(delivery) && !this.#isClosed) (this.#late ??= new Deque()).push(delivery);
  }

  /** Makes waits on an empty channel fail, while messages still pass both ways. */
  endInput(why: string): void {
    this.#whyEnded ||= why;
    this.#inbox.close();
  }

  close(): void {
    this.#isClosed = true;
    this.endInput("the task has ended");
  }
}

function open(delivery: Delivery): unknown {
  if ("error" in delivery) throw delivery.error;
  return delivery.message;
}
