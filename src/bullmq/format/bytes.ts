import { nodeBuffer } from "../../platform/buffer.ts";
import { checkAttached } from "../../platform/cloning.ts";

export function toBase64(buffer: ArrayBuffer): string {
  checkAttached(buffer);
  return nodeBuffer().from(buffer).toString("base64");
}

export function fromBase64(text: string): ArrayBuffer {
  const bytes = nodeBuffer().from(text, "base64");
  // The decoder skips what it does not know.
  if (bytes.toString("base64") !== text) throw new TypeError("a buffer is not in base64");
  return new Uint8Array(bytes).buffer;
}

/** Throws if `text` takes more than `limit` bytes in Redis. */
export function checkSize(text: string, limit: number): string {
  if (text.length * 3 <= limit) return text;
  const size = nodeBuffer().byteLength(text);
  if (size <= limit) return text;
  throw new RangeError(`it takes ${size} bytes, and "maxPayloadBytes" is ${limit}. Send less, or raise the limit.`);
}

/** Redis stores UTF-8, in which all halves of a character become the same. So names that differ would meet. */
export function checkWholeText(action: string, role: string, text: string): void {
  if (/\p{Surrogate}/u.test(text)) throw new TypeError(`Cannot ${action}: its ${role} holds half of a character`);
}
