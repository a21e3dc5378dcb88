// Text with one byte for each character. Outside browsers, native code copies a long one far faster than a loop.
import { nodeBuffer } from "./buffer.ts";
import { hostProcess } from "./runtime.ts";

/** Up to here, a loop is faster than a call of native code. */
const SHORT_WRITE = 64;

let encoder: TextEncoder | undefined;

/** A view of memory that is a `Buffer` wherever those exist. */
export interface Bytes extends Uint8Array {
  toString(encoding?: "latin1", start?: number, end?: number): string;
  /** Only a `Buffer` has it. */
  readonly write?: unknown;
}

export function bytesOf(buffer: ArrayBufferLike): Bytes {
  return hostProcess() ? nodeBuffer().from(buffer) as Uint8Array : new Uint8Array(buffer);
}

export function readLatin1(bytes: Bytes, start: number, end: number): string {
  if (bytes.write) return bytes.toString("latin1", start, end);
  return Reflect.apply(String.fromCharCode, null, bytes.subarray(start, end));
}

/** Returns false, and leaves rubbish, if a character needs more than one byte. */
export function writeLatin1(bytes: Bytes, start: number, text: string): boolean {
  // A browser may refuse shared memory here. UTF-8 fits only if it is all ASCII, and then it is Latin-1 too.
  if (text.length > SHORT_WRITE && bytes.write) {
    const { read } = (encoder ??= new TextEncoder()).encodeInto(text, new Uint8Array(bytes.buffer, start, text.length));
    if (read === text.length) return true;
  }
  let allBits = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    bytes[start + i] = code;
    allBits |= code;
  }
  return allBits <= 0xff;
}
