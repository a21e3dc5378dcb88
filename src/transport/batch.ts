// On the message lane, frames go in batches. A batch is posted as a string with one character for each byte, which
// every runtime clones faster than an array or a buffer.
import { FrameReader, FrameWriter, MAX_FRAME_SIZE, type Receiver } from "./frames.ts";

/** Tells a batch from any string that a task posts itself. */
const PREFIX = "\0at\0";
const BATCH_SIZE = 4096;

export function isBatch(message: unknown): message is string {
  return typeof message === "string" && message.startsWith(PREFIX);
}

/** Collects frames, so that many cost one message. */
export class BatchWriter {
  readonly #bytes = new Uint8Array(BATCH_SIZE + MAX_FRAME_SIZE);
  readonly #frames = new FrameWriter(this.#bytes.buffer);
  #size = 0;

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** Whether the batch must be taken before more is written. */
  get isFull(): boolean {
    return this.#size > BATCH_SIZE;
  }

  /** Adds a frame. Returns false if the value is not small and plain. */
  write(kind: number, ticket: number, number: number, value: unknown): boolean {
    const size = this.#frames.write(this.#size, 0, kind, ticket, number, value);
    this.#size += size;
    return size > 0;
  }

  take(): string {
    const batch = PREFIX + Reflect.apply(String.fromCharCode, null, this.#bytes.subarray(0, this.#size));
    this.#size = 0;
    return batch;
  }
}

/** Reads batches, through one buffer so that the decoder keeps what it has cached. */
export class BatchReader {
  readonly #bytes = new Uint8Array(BATCH_SIZE + MAX_FRAME_SIZE);
  readonly #frames = new FrameReader(this.#bytes.buffer);

  deliver(batch: string, receive: Receiver): void {
    const size = batch.length - PREFIX.length;
    for (let at = 0; at < size; at++) this.#bytes[at] = batch.charCodeAt(PREFIX.length + at);
    for (let at = 0; at < size; at += this.#frames.size(at)) this.#frames.deliver(at, receive);
  }
}
