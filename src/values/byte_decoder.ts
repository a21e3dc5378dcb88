import { nodeBuffer } from "../platform/buffer.ts";
import { type Bytes, bytesOf, readLatin1 } from "../platform/latin1.ts";
import * as Format from "./byte_format.ts";

const KEY_CACHE_SIZE = 256;

/** Reads what a `ByteEncoder` wrote. */
export class ByteDecoder {
  readonly #bytes: Bytes;
  readonly #view: DataView;
  readonly #seen: (object | undefined)[] = [];
  /** An engine has to look up a new string before using it as a key, which costs more than all the rest. */
  readonly #keyCache = new Array<string>(KEY_CACHE_SIZE).fill("");
  readonly #lastKeys = new Array<string[]>(Format.MAX_OBJECTS).fill([]);
  readonly #views = Format.views();
  #seenCount = 0;
  #at = 0;

  constructor(buffer: ArrayBufferLike) {
    this.#bytes = bytesOf(buffer);
    this.#view = new DataView(buffer);
  }

  decode(start: number): unknown {
    this.#at = start;
    const value = this.#value(0);
    while (this.#seenCount > 0) this.#seen[--this.#seenCount] = undefined;
    return value;
  }

  #value(depth: number): unknown {
    const view = this.#view;
    const tag = this.#bytes[this.#at++];
    switch (tag) {
      case Format.INT32:
        return view.getInt32(this.#skip(4), true);
      case Format.FLOAT64:
        return view.getFloat64(this.#skip(8), true);
      case Format.LATIN1:
        return this.#latin1(this.#count());
      case Format.OBJECT:
        return this.#object(this.#lastKeys[depth] = this.#keys(this.#count()), depth + 1);
      case Format.SAME_KEYS:
        return this.#object(this.#lastKeys[depth], depth + 1);
      case Format.ARRAY:
        return this.#array(this.#count(), depth + 1);
      case Format.UTF16:
        return this.#utf16(this.#count());
      case Format.BIGINT64:
        return view.getBigInt64(this.#skip(8), true);
      case Format.DATE:
        return this.#seen[this.#seenCount++] = new Date(view.getFloat64(this.#skip(8), true));
      case Format.REPEAT:
        return this.#seen[this.#count()];
      case Format.NULL:
        return null;
      case Format.UNDEFINED:
        return undefined;
      default:
        if (tag >= Format.ARRAY_BUFFER) return this.#binary(tag, depth);
        return tag === Format.TRUE;
    }
  }

  /** Steps over `size` bytes and returns where they start. */
  #skip(size: number): number {
    const start = this.#at;
    this.#at += size;
    return start;
  }

  #count(): number {
    return this.#view.getInt32(this.#skip(4), true);
  }

  /** Reads a buffer, or a view of one. */
  #binary(tag: number, depth: number): object {
    const index = this.#seenCount++;
    if (tag === Format.VIEW) {
      const type = this.#views[this.#count()];
      const offset = this.#count();
      const length = this.#count();
      return this.#seen[index] = new type(this.#value(depth) as ArrayBuffer, offset, length);
    }
    if (tag === Format.WHOLE_BUFFER) return this.#seen[index] = nodeBuffer().from(this.#value(depth) as ArrayBuffer);
    const length = this.#count();
    const { buffer } = new Uint8Array(new Uint8Array(this.#view.buffer, this.#skip(length), length));
    return this.#seen[index] = tag === Format.CUT_BUFFER ? nodeBuffer().from(buffer) : buffer;
  }

  #latin1(length: number): string {
    return readLatin1(this.#bytes, this.#skip(length), this.#at);
  }

  #utf16(length: number): string {
    const codes = new Array<number>(length);
    for (let i = 0; i < length; i++) codes[i] = this.#view.getUint16(this.#skip(2), true);
    return Reflect.apply(String.fromCharCode, null, codes);
  }

  #keys(count: number): string[] {
    const keys = new Array<string>(count);
    for (let i = 0; i < count; i++) keys[i] = this.#key();
    return keys;
  }

  #key(): string {
    const bytes = this.#bytes;
    if (bytes[this.#at++] === Format.UTF16) return this.#utf16(this.#count());
    const length = this.#count();
    const start = this.#at;
    const slot = (length * 61 + bytes[start] * 17 + bytes[start + length - 1]) & (KEY_CACHE_SIZE - 1);
    const cached = this.#keyCache[slot];
    let isCached = cached.length === length;
    for (let i = 0; isCached && i < length; i++) isCached = cached.charCodeAt(i) === bytes[start + i];
    if (!isCached) return this.#keyCache[slot] = this.#latin1(length);
    this.#at += length;
    return cached;
  }

  #array(length: number, depth: number): unknown[] {
    // At its exact size: one that grows by `push` takes twice the memory, and collecting that is most of the cost.
    const array = new Array<unknown>(length);
    this.#seen[this.#seenCount++] = array;
    for (let i = 0; i < length; i++) array[i] = this.#value(depth);
    return array;
  }

  #object(keys: string[], depth: number): object {
    const object: Record<string, unknown> = {};
    this.#seen[this.#seenCount++] = object;
    for (let i = 0; i < keys.length; i++) object[keys[i]] = this.#value(depth);
    return object;
  }
}
