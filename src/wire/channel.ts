import { badOption, checkOptional } from "../base/checks.ts";
import { Deque } from "../base/deque.ts";
import { ChannelClosedError } from "../base/errors.ts";
import { WaitList } from "../base/wait_list.ts";
import { type SignalLike, toSignal } from "../toolkit/cancellation/signal.ts";
import { cancellableWait } from "../toolkit/cancellation/wait.ts";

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
  waitMessage(options?: { readonly signal?: SignalLike | null }): Promise<In>;
  /** Returns the next message if one has arrived, and otherwise `undefined`. */
  readMessage(): In | undefined;
  /** Sends `message`, and resolves to the next message that arrives. */
  sendAndWaitResponse(
    message: Out,
    options?: { readonly transfer?: readonly object[]; readonly signal?: SignalLike | null },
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
  // No BlockingQueue, because that takes nothing once it has ended its waits.
  readonly #inbox = new Deque<Delivery>();
  readonly #waiters = new WaitList<(delivery: Delivery | undefined) => void>();
  #isClosed = false;
  /** Once it is set, a wait on the empty inbox ends at once. */
  #whyEnded: string | undefined;

  constructor(wire: W) {
    this.wire = wire;
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "AsyncTaskChannel";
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

  waitMessage(options?: { signal?: SignalLike | null }): Promise<unknown> {
    checkOptional("wait for a message", "options", options, "object");
    return this.#next(toSignal("wait for a message", options?.signal)).then((delivery) => {
      if (!delivery) throw new ChannelClosedError(`No message will come: ${this.#whyEnded}`);
      return open(delivery);
    });
  }

  readMessage(): unknown {
    if (this.#inbox.size === 0) this.wire.poll?.();
    const delivery = this.#inbox.shift();
    return delivery && open(delivery);
  }

  sendAndWaitResponse(
    message: unknown,
    options?: { transfer?: readonly object[]; signal?: SignalLike | null },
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
    for (let delivery; (delivery = await this.#next(undefined));) yield open(delivery);
  }

  deliver(delivery: Delivery): void {
    const waiter = this.#waiters.shift();
    if (waiter) waiter(delivery);
    else if (!this.#isClosed) this.#inbox.push(delivery);
  }

  /** Makes waits on an empty channel fail, while messages still pass both ways. */
  endInput(why: string): void {
    this.#whyEnded ??= why;
    for (let waiter; (waiter = this.#waiters.shift());) waiter(undefined);
  }

  close(): void {
    this.#isClosed = true;
    this.endInput("the task has ended");
  }

  /** Resolves to `undefined` if no message is to be waited for any more. */
  #next(signal: AbortSignal | undefined): Promise<Delivery | undefined> {
    return cancellableWait(signal, (resolve) => {
      if (this.#inbox.size === 0 && this.#whyEnded === undefined) return this.#waiters.push(resolve);
      resolve(this.#inbox.shift());
    });
  }
}

function open(delivery: Delivery): unknown {
  if ("error" in delivery) throw delivery.error;
  return delivery.message;
}
