import {
  allocate,
  type Bytes,
  deserialize,
  free,
  HEADER_SIZE,
  LATIN1,
  LENGTH_SIZE,
  MAX_MESSAGE_SIZE,
  RAW,
} from "./records.ts";

export interface MessageListeners {
  message(message: unknown): void;
  /** One message could not be deserialized. The next ones still arrive. */
  unreadable(cause: unknown): void;
  /** Nothing more can be read. */
  broken(cause: unknown): void;
}

/**
 * Makes messages of the bytes from a pipe. A body is gathered in memory of its own size, which for a large buffer is what
 * the receiver gets. A part of a message, which is all that a killed writer may leave, is never delivered.
 */
export class MessageReader {
  readonly #listeners: MessageListeners;
  readonly #header = allocate(HEADER_SIZE);
  /** What is being gathered, if it is not the header. */
  #body: Bytes | undefined;
  #gathered = 0;
  /** The large buffers of the next message. */
  readonly #buffers: ArrayBuffer[] = [];
  #isBroken = false;

  constructor(listeners: MessageListeners) {
    this.#listeners = listeners;
  }

  get isMidMessage(): boolean {
    return this.#gathered > 0 || this.#body !== undefined || this.#buffers.length > 0;
  }

  /** It keeps no reference to `chunk`, which the caller may fill again. */
  read(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length && !this.#isBroken;) {
      const target = this.#body ?? this.#header;
      const piece = chunk.subarray(at, at + target.length - this.#gathered);
      target.set(piece, this.#gathered);
      at += piece.length;
      this.#gathered += piece.length;
      if (this.#gathered < target.length) return;
      this.#gathered = 0;
      if (this.#body) this.#endBody(this.#body);
      else at += this.#beginBody(chunk, at);
    }
  }

  /** Returns how much of `chunk` it has used. */
  #beginBody(chunk: Uint8Array, at: number): number {
    const length = this.#header.readUIntLE(0, LENGTH_SIZE);
    const form = this.#header[LENGTH_SIZE];
    if (form < RAW && at + length <= chunk.length) {
      this.#deliver(chunk.subarray(at, at + length) as Bytes);
      return length;
    }
    try {
      if (form > RAW || length > MAX_MESSAGE_SIZE) throw new Error("other code has written to it");
      this.#body = allocate(length);
    } catch (cause) {
      this.#isBroken = true;
      this.#listeners.broken(cause);
    }
    return 0;
  }

  #endBody(body: Bytes): void {
    this.#body = undefined;
    if (this.#header[LENGTH_SIZE] === RAW) this.#buffers.push(body.buffer as ArrayBuffer);
    else this.#deliver(body, free);
  }

  /** `release` gets the body before the message is delivered, as a task may start at once and need the room. */
  #deliver(body: Bytes, release?: (body: Bytes) => void): void {
    const buffers = this.#buffers.splice(0);
    let message;
    try {
      message = this.#header[LENGTH_SIZE] === LATIN1 ? body.toString("latin1") : deserialize(body);
    } catch (cause) {
      return this.#listeners.unreadable(cause);
    }
    release?.(body);
    this.#listeners.message(buffers.length > 0 ? (message as unknown[]).concat(buffers) : message);
  }
}
