import { hasNeighbours, isBufferPrototype } from "../platform/buffer.ts";
import { hasGetter, isProxy } from "../platform/cloning.ts";
import { type Bytes, bytesOf, writeLatin1 } from "../platform/latin1.ts";
import * as Format from "./byte_format.ts";

/** The most bytes that a value other than a string, array or object takes. */
const LARGEST_SCALAR = 9;
const TAG_AND_COUNT = 5;
/** The bytes that a large value may take before its objects have earned it more. */
const FIRST_ALLOWANCE = 8192;

/** Not resizable, and not empty, as one that has been transferred would seem. */
function isPlainBuffer(buffer: ArrayBuffer): boolean {
  return buffer.byteLength > 0 && !(buffer as { resizable?: boolean }).resizable;
}

/** Writes values in the byte format, and refuses any that it would not copy exactly as a message does. */
export class ByteEncoder {
  readonly #seen: (object | undefined)[] = [];
  /** Takes the place of `#seen` in a large value, which may also replace the buffer by a longer one. */
  #indexes: Map<object, number> | undefined;
  readonly #lastKeys = new Array<string[] | undefined>(Format.MAX_OBJECTS + 1).fill(undefined);
  readonly #viewPrototypes: unknown[] = Format.views().map(({ prototype }) => prototype);
  #bytes: Bytes;
  #view: DataView;
  #seenCount = 0;
  #at = 0;
  #limit = 0;

  constructor(buffer: ArrayBufferLike) {
    this.#bytes = bytesOf(buffer);
    this.#view = new DataView(buffer);
  }

  /** Writes a value of many small objects into a new buffer. Returns `undefined` if it is refused. */
  static encodeLarge(value: unknown): ArrayBuffer | undefined {
    const encoder = new ByteEncoder(new ArrayBuffer(0));
    encoder.#indexes = new Map();
    return encoder.encode(value, 0, 0) < 0 ? undefined : encoder.#bytes.buffer as ArrayBuffer;
  }

  /** Writes `value` from `start` and before `limit`. Returns where it ends, or -1 if it is refused. */
  encode(value: unknown, start: number, limit: number): number {
    this.#at = start;
    this.#limit = limit;
    try {
      return this.#value(value, 0) ? this.#at : -1;
    } catch {
      // An impostor such as `Object.create(Date.prototype)`, or no memory. Structured cloning knows what to do.
      return -1;
    } finally {
      // No object lies deeper than the number of objects.
      for (; this.#seenCount > 0; this.#seenCount--) {
        this.#lastKeys[this.#seenCount] = undefined;
        this.#seen[this.#seenCount - 1] = undefined;
      }
    }
  }

  #hasRoom(size: number): boolean {
    return this.#at + size <= this.#limit || this.#grow(this.#at + size);
  }

  #grow(end: number): boolean {
    if (!this.#indexes) return false;
    if (end > FIRST_ALLOWANCE + Format.BYTES_PER_OBJECT * this.#indexes.size) return false;
    this.#limit = 2 * end + 512;
    const bytes = bytesOf(new ArrayBuffer(this.#limit));
    bytes.set(this.#bytes);
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer);
    return true;
  }

  #value(value: unknown, depth: number): boolean {
    if (!this.#hasRoom(LARGEST_SCALAR)) return false;
    const at = this.#at;
    if (typeof value === "number") {
      if ((value | 0) === value && (value !== 0 || 1 / value > 0)) {
        this.#view.setInt32(at + 1, value, true);
        return this.#tag(Format.INT32, 4);
      }
      this.#view.setFloat64(at + 1, value, true);
      return this.#tag(Format.FLOAT64, 8);
    }
    if (typeof value === "string") return this.#string(value);
    if (typeof value === "object") return value === null ? this.#tag(Format.NULL, 0) : this.#object(value, depth + 1);
    if (typeof value === "boolean") return this.#tag(value ? Format.TRUE : Format.FALSE, 0);
    if (value === undefined) return this.#tag(Format.UNDEFINED, 0);
    if (typeof value !== "bigint" || BigInt.asIntN(64, value) !== value) return false;
    this.#view.setBigInt64(at + 1, value, true);
    return this.#tag(Format.BIGINT64, 8);
  }

  /** Writes a tag, and steps over it and the `size` bytes that follow it. */
  #tag(tag: number, size: number): true {
    this.#bytes[this.#at] = tag;
    this.#at += 1 + size;
    return true;
  }

  #tagWithCount(tag: number, count: number, size = 0): true {
    this.#view.setInt32(this.#at + 1, count, true);
    return this.#tag(tag, 4 + size);
  }

  #string(text: string): boolean {
    const { length } = text;
    if (length > Format.MAX_STRING_LENGTH || !this.#hasRoom(TAG_AND_COUNT + length)) return false;
    const start = this.#at + TAG_AND_COUNT;
    if (writeLatin1(this.#bytes, start, text)) return this.#tagWithCount(Format.LATIN1, length, length);
    if (!this.#hasRoom(TAG_AND_COUNT + 2 * length)) return false;
    for (let i = 0; i < length; i++) this.#view.setUint16(start + 2 * i, text.charCodeAt(i), true);
    return this.#tagWithCount(Format.UTF16, length, 2 * length);
  }

  #object(value: object, depth: number): boolean {
    const index = this.#indexOf(value);
    if (index !== undefined) return this.#tagWithCount(Format.REPEAT, index);
    if (this.#seenCount > Format.MAX_OBJECTS || depth > Format.MAX_OBJECTS || isProxy(value)) {
      return false;
    }
    if (Array.isArray(value)) return this.#array(value, depth);
    const prototype = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) return this.#fields(value, depth);
    if (ArrayBuffer.isView(value)) return this.#typedArray(value, prototype, depth);
    if (prototype === ArrayBuffer.prototype) {
      return isPlainBuffer(value as ArrayBuffer) &&
        this.#raw(Format.ARRAY_BUFFER, new Uint8Array(value as ArrayBuffer));
    }
    if (prototype !== Date.prototype) return false;
    this.#view.setFloat64(this.#at + 1, Date.prototype.getTime.call(value), true);
    return this.#tag(Format.DATE, 8);
  }

  #typedArray(array: ArrayBufferView, prototype: unknown, depth: number): boolean {
    const { buffer, byteOffset } = array;
    if (isBufferPrototype(prototype)) {
      if (hasNeighbours(array)) return this.#raw(Format.CUT_BUFFER, array as Uint8Array);
      return this.#tag(Format.WHOLE_BUFFER, 0) && this.#value(buffer, depth);
    }
    const type = this.#viewPrototypes.indexOf(prototype);
    if (type < 0 || !this.#hasRoom(TAG_AND_COUNT + 8)) return false;
    this.#view.setInt32(this.#at + TAG_AND_COUNT, byteOffset, true);
    this.#view.setInt32(this.#at + TAG_AND_COUNT + 4, (array as Uint8Array).length, true);
    return this.#tagWithCount(Format.VIEW, type, 8) && this.#value(buffer, depth);
  }

  #raw(tag: number, bytes: Uint8Array): boolean {
    if (!this.#hasRoom(TAG_AND_COUNT + bytes.length)) return false;
    this.#bytes.set(bytes, this.#at + TAG_AND_COUNT);
    return this.#tagWithCount(tag, bytes.length, bytes.length);
  }

  /** The index of an object that came earlier. One that did not is given the next. */
  #indexOf(value: object): number | undefined {
    if (this.#indexes) {
      return this.#indexes.get(value) ?? void this.#indexes.set(value, this.#indexes.size);
    }
    const seen = this.#seen;
    for (let i = 0; i < this.#seenCount; i++) if (seen[i] === value) return i;
    seen[this.#seenCount++] = value;
  }

  #array(array: unknown[], depth: number): boolean {
    const { length } = array;
    this.#tagWithCount(Format.ARRAY, length);
    for (let i = 0; i < length; i++) if (!this.#value(array[i], depth)) return false;
    // Indexes are listed first, so this shows that there is neither a hole nor a named field. It is slow, and so last.
    const keys = Object.keys(array);
    return keys.length === length && (length === 0 || keys[length - 1] === `${length - 1}`);
  }

  #fields(object: object, depth: number): boolean {
    // `arguments` has the prototype of a plain object.
    if (Object.prototype.toString.call(object) !== "[object Object]") return false;
    const keys = Object.keys(object);
    if (!this.#keys(keys, depth)) return false;
    for (let i = 0; i < keys.length; i++) {
      // A getter must run once only, so it is left to structured cloning, which may yet get the value.
      if (hasGetter(object, keys[i]) || !this.#value((object as Record<string, unknown>)[keys[i]], depth)) return false;
    }
    return true;
  }

  #keys(keys: string[], depth: number): boolean {
    const last = this.#lastKeys[depth];
    let isSame = last?.length === keys.length;
    for (let i = 0; isSame && i < keys.length; i++) isSame = last![i] === keys[i];
    if (isSame) return this.#tag(Format.SAME_KEYS, 0);
    this.#lastKeys[depth] = keys;
    this.#tagWithCount(Format.OBJECT, keys.length);
    // The decoder assigns each field, which `__proto__` or a frozen `Object.prototype` would not allow.
    for (let i = 0; i < keys.length; i++) if (keys[i] in Object.prototype || !this.#string(keys[i])) return false;
    return true;
  }
}
