// Frames as bytes: what a ring holds, and what a packet holds on the message lane.
//
//   0      2      6        10            14       22
//   | size | kind | ticket | postsBefore | number | value, in the byte format …
import { ByteDecoder } from "../values/byte_decoder.ts";
import { ByteEncoder } from "../values/byte_encoder.ts";

const SIZE = 0;
const KIND = 2;
const TICKET = 6;
const POSTS_BEFORE = 10;
const NUMBER = 14;
const VALUE = 22;

export const MAX_FRAME_SIZE = 8192;

export type Receiver = (kind: number, ticket: number, number: number, value: unknown) => void;

export class FrameWriter {
  readonly #view: DataView;
  readonly #encoder: ByteEncoder;

  constructor(buffer: ArrayBufferLike) {
    this.#view = new DataView(buffer);
    this.#encoder = new ByteEncoder(buffer);
  }

  /** Writes a frame at `at`, where MAX_FRAME_SIZE bytes are free. Returns its size, or 0 if the value is refused. */
  write(at: number, postsBefore: number, kind: number, ticket: number, number: number, value: unknown): number {
    const end = this.#encoder.encode(value, at + VALUE, at + MAX_FRAME_SIZE);
    if (end < 0) return 0;
    const view = this.#view;
    view.setUint16(at + SIZE, end - at, true);
    view.setInt32(at + KIND, kind, true);
    view.setInt32(at + TICKET, ticket, true);
    view.setInt32(at + POSTS_BEFORE, postsBefore, true);
    view.setFloat64(at + NUMBER, number, true);
    return end - at;
  }
}

export class FrameReader {
  readonly #view: DataView;
  readonly #decoder: ByteDecoder;

  constructor(buffer: ArrayBufferLike) {
    this.#view = new DataView(buffer);
    this.#decoder = new ByteDecoder(buffer);
  }

  size(at: number): number {
    return this.#view.getUint16(at + SIZE, true);
  }

  /** How many frames the writer had posted as messages when it wrote this one. */
  postsBefore(at: number): number {
    return this.#view.getInt32(at + POSTS_BEFORE, true);
  }

  deliver(at: number, receive: Receiver): void {
    const view = this.#view;
    receive(
      view.getInt32(at + KIND, true),
      view.getInt32(at + TICKET, true),
      view.getFloat64(at + NUMBER, true),
      this.#decoder.decode(at + VALUE),
    );
  }
}
