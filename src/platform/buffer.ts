import { clone } from "./cloning.ts";
import { builtin, hostProcess, runtime } from "./runtime.ts";

interface NodeBuffer {
  readonly prototype: Uint8Array;
  readonly poolSize: number;
  from(source: ArrayBufferLike | string, encoding?: "base64"): Uint8Array & { toString(encoding: "base64"): string };
  allocUnsafe(size: number): Uint8Array;
  concat(pieces: readonly Uint8Array[]): Uint8Array;
  byteLength(text: string): number;
  isBuffer(value: unknown): value is Uint8Array;
}

let bufferClass: NodeBuffer | undefined;

/** Node's `Buffer`, which Deno and Bun have too, and browsers do not. */
export function nodeBuffer(): NodeBuffer {
  return bufferClass ??= builtin<{ Buffer: NodeBuffer }>("node:buffer")!.Buffer;
}

export function isBuffer(view: ArrayBufferView): boolean {
  return hostProcess() !== undefined && nodeBuffer().isBuffer(view);
}

/** Whether `prototype` is that of `Buffer` itself. */
export function isBufferPrototype(prototype: unknown): boolean {
  return hostProcess() !== undefined && prototype === nodeBuffer().prototype;
}

/** Makes a `Buffer` of the copy of one. It stays the same object, so whatever refers to it needs no change. */
export function restoreBuffer(copy: Uint8Array): Uint8Array {
  return Object.setPrototypeOf(copy, nodeBuffer().prototype);
}

/** Whether a copy of `view` would bring other bytes along. Shared memory is not copied. */
export function hasNeighbours({ buffer, byteLength }: ArrayBufferView): boolean {
  return byteLength < buffer.byteLength && buffer[Symbol.toStringTag] === "ArrayBuffer";
}

/** Whether `object` is memory that unrelated small Buffers share. Bun has none. */
export function isBufferPool(object: object): boolean {
  const threads = builtin<{ isMarkedAsUntransferable?(object: object): boolean }>("node:worker_threads")!;
  if (runtime() === "bun" || Reflect.get(object, Symbol.toStringTag) !== "ArrayBuffer") return false;
  if (threads.isMarkedAsUntransferable) return threads.isMarkedAsUntransferable(object);
  if ((object as ArrayBuffer).byteLength !== nodeBuffer().poolSize) return false;
  // An older Deno cannot be asked without moving it.
  if (runtime() === "deno") return true;
  try {
    // Node 20 skips a pool in a transfer list, and refuses any other buffer that is listed twice. Neither moves.
    clone(0, [object, object]);
    return true;
  } catch {
    return false;
  }
}
