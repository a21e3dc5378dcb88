// Text with one byte for each character. Outside browsers, native code copies a long one far faster than a loop.
import { nodeBuffer } from "./buffer.ts";
import { builtin, hostProcess, isDenoBefore } from "./runtime.ts";

/** Up to here, a loop is faster than a call of native code. */
const SHORT_WRITE = 64;

let encoder: TextEncoder | false | undefined;

/** A view of memory that is a `Buffer` wherever those exist. */
export interface Bytes extends Uint8Array {
  toString(encoding?: "latin1", start?: number, end?: number): string;
}

export function bytesOf(buffer: ArrayBufferLike): Bytes {
  return hostProcess() ? nodeBuffer().from(buffer) as Uint8Array : new Uint8Array(buffer);
}

export function readLatin1(bytes: Bytes, start: number, end: number): string {
  if (hostProcess()) return bytes.toString("latin1", start, end);
  return Reflect.apply(String.fromCharCode, null, bytes.subarray(start, end));
}

function writeAscii({ buffer }: Bytes, start: number, text: string): boolean {
  encoder ??= soundEncoder();
  return encoder && encoder.encodeInto(text, new Uint8Array(buffer, start, text.length)).read === text.length;
}

function soundEncoder(): TextEncoder | false {
  // Once it has been optimised, an older Deno's says that it has read all of a text that did not fit.
  if (isDenoBefore(8)) return false;
  // Jest's jsdom environment hides the global.
  return new (globalThis.TextEncoder ?? builtin<typeof globalThis>("node:util")!.TextEncoder)();
}

/** Returns false, and leaves rubbish, if a character needs more than one byte. */
export function writeLatin1(bytes: Bytes, start: number, text: string): boolean {
  // A browser may refuse shared memory here. UTF-8 fits only if it is all ASCII, and then it is Latin-1 too.
  if (hostProcess() && text.length > SHORT_WRITE && writeAscii(bytes, start, text)) return true;
  let allBits = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    bytes[start + i] = code;
    allBits |= code;
  }
  return allBits <= 0xff;
}
