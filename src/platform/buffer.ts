import { builtin } from "./runtime.ts";

interface NodeBuffer {
  from(source: ArrayBufferLike | string, encoding?: "base64"): Uint8Array & { toString(encoding: "base64"): string };
  byteLength(text: string): number;
  isBuffer(value: unknown): boolean;
}

/** Node's `Buffer`, which Deno and Bun have too, and browsers do not. */
export function nodeBuffer(): NodeBuffer {
  return builtin<{ Buffer: NodeBuffer }>("node:buffer")!.Buffer;
}
