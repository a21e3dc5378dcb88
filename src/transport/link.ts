import { postDeepValue } from "../platform/cloning.ts";
import { BatchReader, BatchWriter } from "./batch.ts";
import { checkBeforeTransfer } from "./clone.ts";
import type { Receiver } from "./frames.ts";
import { BULKY, UNREADABLE } from "./protocol.ts";
import { RING_SIZE, RingReader, RingWriter } from "./ring.ts";

/** Tells our messages from any that a task posts itself. On its own it is the doorbell. */
const MARK = 0x7a5c;
/** The link's own kinds of frame. A batch holds other frames; a notice says which frame the next message is. */
const BATCH = 0x7e;
const NOTICE = 0x7f;

type Posted = [mark: typeof MARK, kind: number, ticket: number, number: number, value: unknown];
export type Post = (message: unknown, transfer?: readonly object[]) => void;

export function createLinkMemory(): SharedArrayBuffer {
  return new SharedArrayBuffer(2 * RING_SIZE);
}

function isScalar(value: unknown): boolean {
  return typeof value === "number" || typeof value === "boolean" || value === undefined;
}

/**
 * One end of an ordered stream of frames between two threads. Small plain values go through a ring, or in batches where
 * there is no shared memory. Any other value goes as a message of its own, and frames arrive in order either way.
 */
export class Link {
  /** The incoming ring, by which the owner says whether it sleeps. Absent on the message lane. */
  readonly inbound: RingReader | undefined;
  readonly #outbound: RingWriter | undefined;
  readonly #post: Post;
  readonly #receive: Receiver;
  #batchWriter: BatchWriter | undefined;
  #batchReader: BatchReader | undefined;
  #notice: { kind: number; ticket: number; number: number } | undefined;
  #hasUnannounced = false;

  constructor(side: "host" | "worker", memory: SharedArrayBuffer | undefined, post: Post, receive: Receiver) {
    this.inbound = memory && new RingReader(memory, side === "host" ? 0 : RING_SIZE);
    this.#outbound = memory && new RingWriter(memory, side === "host" ? RING_SIZE : 0);
    this.#post = post;
    this.#receive = (kind, ticket, number, value) => {
      if (kind === NOTICE) this.#notice = { kind: value as number, ticket, number };
      else receive(kind, ticket, number, value);
    };
  }

  /** Sends a frame now. Throws if the value cannot be cloned, and then sends nothing. */
  send(kind: number, ticket = 0, number = 0, value?: unknown, transfer?: readonly object[]): void {
    // A batch of one costs more than it saves.
    const isLone = !this.#outbound && this.#batchWriter?.isEmpty !== false && !transfer && isScalar(value);
    if (isLone) return this.#postFrame(kind, ticket, number, value);
    this.write(kind, ticket, number, value, transfer);
    this.flush();
  }

  /** As `send`, but the other side may not notice before `flush`. Returns the milliseconds spent on a bulky value. */
  write(kind: number, ticket = 0, number = 0, value?: unknown, transfer?: readonly object[]): number {
    if (!transfer && this.#writeBytes(kind, ticket, number, value)) return 0;
    if (transfer) checkBeforeTransfer(value, transfer);
    const start = performance.now();
    const isObject = typeof value === "object" && value !== null;
    // A message that cannot be deserialized arrives as an empty event, so the receiver has to know it beforehand.
    if (isObject && !this.#writeBytes(NOTICE, ticket, number, kind)) this.#postFrame(NOTICE, ticket, number, kind);
    this.#postBatch();
    const post = (): void => this.#postFrame(kind | BULKY, ticket, number, value, transfer);
    if (isObject && !ArrayBuffer.isView(value) && !(value instanceof ArrayBuffer)) postDeepValue(post);
    else post();
    return performance.now() - start;
  }

  /** Makes sure that the other side will see what has been written. */
  flush(): void {
    if (!this.#outbound) return this.#postBatch();
    if (this.#hasUnannounced && this.#outbound.wakeReader(false)) this.#post(MARK);
    this.#hasUnannounced = false;
  }

  /** Wakes the other side even if it dozes. */
  rouse(): void {
    if (this.#outbound?.wakeReader(true)) this.#post(MARK);
  }

  /** Delivers the frames that are in the ring. Returns whether there were any. */
  drain(): boolean {
    return this.inbound !== undefined && this.inbound.drain(this.#receive);
  }

  /** Takes a message from the port. Frames that follow it in the ring are left for `drain`. */
  accept(message: unknown): void {
    // This is how Chromium delivers what it cannot deserialize.
    if (message === null) return this.acceptUnreadable(undefined);
    if (!Array.isArray(message) || message[0] !== MARK) return;
    const [, kind, ticket, number, value] = message as Posted;
    if (kind === BATCH) return (this.#batchReader ??= new BatchReader()).deliver(value as Uint8Array, this.#receive);
    this.drain();
    this.#deliverPosted(kind, ticket, number, value);
  }

  /** Takes the place of a message that could not be deserialized. */
  acceptUnreadable(cause: unknown): void {
    this.drain();
    const notice = this.#notice;
    if (notice) this.#deliverPosted(notice.kind | UNREADABLE, notice.ticket, notice.number, cause);
  }

  /** Delivers what a thread that has ended left in the ring, even behind a message that never came. */
  salvage(): void {
    this.drain();
    while (this.inbound?.expectsPost) {
      this.inbound.countPost();
      this.drain();
    }
  }

  #deliverPosted(kind: number, ticket: number, number: number, value: unknown): void {
    this.#notice = undefined;
    this.inbound?.countPost();
    this.#receive(kind, ticket, number, value);
  }

  #writeBytes(kind: number, ticket: number, number: number, value: unknown): boolean {
    if (this.#outbound) return this.#outbound.write(kind, ticket, number, value) && (this.#hasUnannounced = true);
    const batch = this.#batchWriter ??= new BatchWriter();
    if (batch.isFull) this.#postBatch();
    return batch.write(kind, ticket, number, value);
  }

  #postBatch(): void {
    if (this.#batchWriter?.isEmpty === false) this.#postFrame(BATCH, 0, 0, this.#batchWriter.take());
  }

  #postFrame(kind: number, ticket: number, number: number, value: unknown, transfer?: readonly object[]): void {
    this.#post([MARK, kind, ticket, number, value] satisfies Posted, transfer);
    this.#outbound?.countPost();
    // The message wakes the reader, which then finds everything written before it.
    this.#hasUnannounced = false;
  }
}
