// Messages between processes, as bytes. A message is one record, after one more for each large buffer at its end. A record
// is its length in six bytes, its form in one, and its body.
import { nodeBuffer } from "../buffer.ts";
import { clone } from "../cloning.ts";
import { tagOf } from "../realms.ts";
import { builtin, runtime } from "../runtime.ts";

/** A `Buffer`. */
export interface Bytes extends Uint8Array {
  toString(encoding?: "latin1"): string;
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

export const LENGTH_SIZE = 6;
export const HEADER_SIZE = 7;

/** The forms of a record. `RAW` is the content of a buffer, which is appended to the array in the next message. */
export const LATIN1 = 0;
export const CLONED = 1;
export const RAW = 2;

/** No runtime can be relied on for a larger array of bytes. */
export const MAX_MESSAGE_SIZE: number = 2 ** 32;
export const TOO_LARGE = "A value of more than 4 GiB cannot be sent to another process. Send it in parts.";

/** A smaller buffer is not worth a record of its own. */
const LARGE_BUFFER_SIZE = 65_536;
/** A larger body is not worth copying behind its header. */
const MAX_JOINED_SIZE = 16_384;
/** One write takes less than 2 GiB, and Deno copies what it cannot write at once. */
const MAX_PIECE_SIZE = 2 ** 24;

/** Whether `value` goes as it is if it ends an array, so that neither side needs a second copy of its bytes. */
export function isLargeBuffer(value: unknown): value is ArrayBuffer {
  if (typeof value !== "object" || value === null || tagOf(value) !== "ArrayBuffer") return false;
  return (value as ArrayBuffer).byteLength >= LARGE_BUFFER_SIZE && !Reflect.get(value, "resizable");
}

/**
 * Returns the pieces to write, and detaches `transfer`. Throws if `message` cannot be sent. Pieces that are written
 * `"later"` share no memory with the message, which its owner may change meanwhile.
 */
export function toPieces(
  message: unknown,
  transfer: readonly object[] | undefined,
  when: "now" | "later",
): Uint8Array[] {
  if (typeof message === "string" && !/[\u0100-\uffff]/.test(message)) {
    const bytes = withHeader(LATIN1, message.length, message.length);
    bytes.write(message, HEADER_SIZE, "latin1");
    return [bytes];
  }
  const [rest, buffers] = takeBuffers(message);
  const body = serialize(rest);
  const size = buffers.reduce((sum, { byteLength }) => sum + byteLength, body.length);
  if (size > MAX_MESSAGE_SIZE) throw new RangeError(TOO_LARGE);

  const isMoved = (buffer: ArrayBuffer): boolean => transfer?.includes(buffer) ?? false;
  const kept = buffers.map((buffer) => isMoved(buffer) ? undefined : when === "later" ? buffer.slice(0) : buffer);
  const moved = transfer ? clone(buffers.map((buffer, n) => kept[n] ? undefined : buffer), transfer) : [];
  const raw = kept.flatMap((buffer, n) => toRecord(RAW, new Uint8Array(buffer ?? moved[n]!)));
  return raw.concat(toRecord(CLONED, body));
}

function takeBuffers(message: unknown): [rest: unknown, buffers: ArrayBuffer[]] {
  if (!Array.isArray(message) || !isLargeBuffer(message.at(-1))) return [message, []];
  const end = message.findLastIndex((item) => !isLargeBuffer(item)) + 1;
  return [message.slice(0, end), message.slice(end)];
}

function toRecord(form: number, body: Uint8Array): Uint8Array[] {
  if (body.length <= MAX_JOINED_SIZE) {
    const bytes = withHeader(form, body.length, body.length);
    bytes.set(body, HEADER_SIZE);
    return [bytes];
  }
  const pieces: Uint8Array[] = [withHeader(form, body.length, 0)];
  for (let at = 0; at < body.length; at += MAX_PIECE_SIZE) pieces.push(body.subarray(at, at + MAX_PIECE_SIZE));
  return pieces;
}

/** Bytes that share their `ArrayBuffer` with no others. */
export function allocate(length: number): Bytes {
  return nodeBuffer().from(new ArrayBuffer(length)) as Uint8Array as Bytes;
}

/** Gives the memory of `bytes` back before it is collected, if that is theirs alone. Node 20 cannot. */
export function free({ buffer, byteLength }: Uint8Array): void {
  if (byteLength === buffer.byteLength) (buffer as { transfer?(length: number): unknown }).transfer?.(0);
}

function withHeader(form: number, length: number, room: number): Bytes {
  const bytes = nodeBuffer().allocUnsafe(HEADER_SIZE + room) as Bytes;
  bytes.writeUIntLE(length, 0, LENGTH_SIZE);
  bytes[LENGTH_SIZE] = form;
  return bytes;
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

export function deserialize(bytes: Uint8Array): unknown {
  const v8 = builtin<V8>("node:v8")!;
  if (runtime() === "bun") return v8.deserialize(bytes);
  const deserializer = new v8.Deserializer(bytes);
  deserializer.readHeader();
  return deserializer.readValue();
}
