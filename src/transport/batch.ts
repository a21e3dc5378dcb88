import { FrameReader, FrameWriter, MAX_FRAME_SIZE, type Receiver } from "./frames.ts";

const BATCH_SIZE = 32_768;

/** Collects frames on the message lane, so that many cost one message. */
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

  take(): Uint8Array {
    const bytes = this.#bytes.slice(0, this.#size);
    this.#size = 0;
    return bytes;
  }
}

/** Reads batches, through one buffer so that the decoder keeps what it has cached. */
export class BatchReader {
  readonly #bytes = new Uint8Array(BATCH_SIZE + MAX_FRAME_SIZE);
  readonly #frames = new FrameReader(this.#bytes.buffer);

  deliver(batch: Uint8Array, receive: Receiver): void {
    this.#bytes.set(batch);
    for (let at = 0; at < batch.length; at += this.#frames.size(at)) this.#frames.deliver(at, receive);
  }
}
