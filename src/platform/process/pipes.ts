// Messages between processes, as bytes. Each is its length in six bytes, its form in one, and its body.
import { nodeBuffer } from "../buffer.ts";
import { clone } from "../cloning.ts";
import { builtin, runtime } from "../runtime.ts";

/** A worker's pipes, besides the standard three. The first is written while blocking, which rules out reading it. */
export const TO_HOST = 3;
export const FROM_HOST = 4;
export const LIFELINE = 5;

export interface Pipe {
  readonly destroyed: boolean;
  on(event: string, listener: (value: never) => void): Pipe;
  removeAllListeners(): Pipe;
  write(data: Uint8Array | string): unknown;
  end(data: string): unknown;
  destroy(): unknown;
  ref?(): unknown;
  unref?(): unknown;
}

/** A `Buffer`. */
interface Bytes extends Uint8Array {
  toString(encoding?: "latin1", start?: number, end?: number): string;
  write(text: string, at: number, encoding: "latin1"): void;
  readUIntLE(at: number, size: number): number;
  writeUIntLE(value: number, at: number, size: number): void;
}

interface V8 {
  readonly Serializer: new () => { writeHeader(): void; writeValue(value: unknown): void; releaseBuffer(): Uint8Array };
  readonly Deserializer: new (bytes: Uint8Array) => { readHeader(): void; readValue(): unknown };
  serialize(value: unknown): Uint8Array;
  deserialize(bytes: Uint8Array): unknown;
}

const LENGTH_SIZE = 6;
const HEADER_SIZE = 7;
const LATIN1 = 0;
const CLONED = 1;
/** A larger body is not worth copying behind its header. */
const MAX_JOINED_SIZE = 16_384;

/** Returns the pieces to write, and detaches `transfer`. Throws if `message` cannot be serialized. */
export function toBytes(message: unknown, transfer: readonly object[] | undefined): Uint8Array[] {
  if (typeof message === "string" && !/[\u0100-\uffff]/.test(message)) {
    const bytes = withHeader(LATIN1, message.length, message.length);
    bytes.write(message, HEADER_SIZE, "latin1");
    return [bytes];
  }
  const body = serialize(message);
  if (transfer) clone(0, transfer);
  if (body.length > MAX_JOINED_SIZE) return [withHeader(CLONED, body.length, 0), body];
  const bytes = withHeader(CLONED, body.length, body.length);
  bytes.set(body, HEADER_SIZE);
  return [bytes];
}

function withHeader(form: number, length: number, room: number): Bytes {
  const bytes = nodeBuffer().allocUnsafe(HEADER_SIZE + room) as Bytes;
  bytes.writeUIntLE(length, 0, LENGTH_SIZE);
  bytes[LENGTH_SIZE] = form;
  return bytes;
}

/** Delivers the messages that arrive on `pipe`. A part of one, which is all that a killed writer may leave, is dropped. */
export function readMessages(
  pipe: Pipe,
  onMessage: (message: unknown) => void,
  onUnreadable: (cause: unknown) => void,
): void {
  let chunks: Bytes[] = [];
  let size = 0;
  let needed = HEADER_SIZE;
  const deliver = (bytes: Bytes, at: number, end: number): void => {
    let message;
    try {
      const start = at + HEADER_SIZE;
      message = bytes[at + LENGTH_SIZE] === LATIN1
        ? bytes.toString("latin1", start, end)
        : deserialize(bytes.subarray(start, end));
    } catch (cause) {
      return onUnreadable(cause);
    }
    onMessage(message);
  };
  pipe.on("data", (chunk: Bytes) => {
    chunks.push(chunk);
    size += chunk.length;
    if (size < needed) return;
    const bytes = chunks.length > 1 ? nodeBuffer().concat(chunks) as Bytes : chunk;
    let at = 0;
    for (;; at += needed) {
      needed = HEADER_SIZE + (size - at < HEADER_SIZE ? 0 : bytes.readUIntLE(at, LENGTH_SIZE));
      if (size - at < needed) break;
      deliver(bytes, at, at + needed);
    }
    size -= at;
    chunks = size > 0 ? [bytes.subarray(at) as Bytes] : [];
  });
}

/** Not through `v8.serialize` where there is a choice, as that parts views from their buffers. */
function serialize(value: unknown): Uint8Array {
  const v8 = builtin<V8>("node:v8")!;
  if (runtime() === "bun") return v8.serialize(value);
  const serializer = new v8.Serializer();
  serializer.writeHeader();
  serializer.writeValue(value);
  return serializer.releaseBuffer();
}

function deserialize(bytes: Uint8Array): unknown {
  const v8 = builtin<V8>("node:v8")!;
  if (runtime() === "bun") return v8.deserialize(bytes);
  const deserializer = new v8.Deserializer(bytes);
  deserializer.readHeader();
  return deserializer.readValue();
}
