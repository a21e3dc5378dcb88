import { hasGetter, isProxy } from "../platform/cloning.ts";
import * as Format from "./byte_format.ts";

/** The most bytes that a value other than a string, array or object takes. */
const LARGEST_SCALAR = 9;

/** Writes values in the byte format, and refuses any that it would not copy exactly as `structuredClone` does. */
export class ByteEncoder {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #seen: (object | undefined)[] = [];
  #seenCount = 0;
  #at = 0;
  #limit = 0;

  constructor(buffer: ArrayBufferLike) {
    this.#bytes = new Uint8Array(buffer);
    this.#view = new DataView(buffer);
  }

  /** Writes `value` from `start` and before `limit`. Returns where it ends, or -1 if it is refused. */
  encode(value: unknown, start: number, limit: number): number {
    this.#at = start;
    this.#limit = limit;
    try {
      return this.#value(value) ? this.#at : -1;
    } catch {
      // Only impostors throw, such as `Object.create(Date.prototype)`. Structured cloning knows what to do with them.
      return -1;
    } finally {
      while (this.#seenCount > 0) this.#seen[--this.#seenCount] = undefined;
    }
  }

  #value(value: unknown): boolean {
    const at = this.#at;
    if (at + LARGEST_SCALAR > this.#limit) return false;
    if (typeof value === "number") {
      if ((value | 0) === value && (value !== 0 || 1 / value > 0)) {
        this.#view.setInt32(at + 1, value, true);
        return this.#tag(Format.INT32, 4);
      }
      this.#view.setFloat64(at + 1, value, true);
      return this.#tag(Format.FLOAT64, 8);
    }
    if (typeof value === "string") return this.#string(value);
    if (typeof value === "object") return value === null ? this.#tag(Format.NULL, 0) : this.#object(value);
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
    this.#view.setUint16(this.#at + 1, count, true);
    return this.#tag(tag, 2 + size);
  }

  #string(text: string): boolean {
    const { length } = text;
    const start = this.#at + 3;
    if (length > Format.MAX_STRING_LENGTH || start + length > this.#limit) return false;
    const bytes = this.#bytes;
    let allBits = 0;
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      bytes[start + i] = code;
      allBits |= code;
    }
    if (allBits <= 0xff) return this.#tagWithCount(Format.LATIN1, length, length);
    if (start + 2 * length > this.#limit) return false;
    for (let i = 0; i < length; i++) this.#view.setUint16(start + 2 * i, text.charCodeAt(i), true);
    return this.#tagWithCount(Format.UTF16, length, 2 * length);
  }

  #object(value: object): boolean {
    const seen = this.#seen;
    const count = this.#seenCount;
    for (let i = 0; i < count; i++) if (seen[i] === value) return this.#tagWithCount(Format.REPEAT, i);
    if (count === Format.MAX_OBJECTS || isProxy(value)) return false;
    seen[this.#seenCount++] = value;
    if (Array.isArray(value)) return this.#array(value);
    const prototype = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) return this.#fields(value);
    if (prototype !== Date.prototype) return false;
    this.#view.setFloat64(this.#at + 1, Date.prototype.getTime.call(value), true);
    return this.#tag(Format.DATE, 8);
  }

  #array(array: unknown[]): boolean {
    const { length } = array;
    if (length > this.#limit - this.#at) return false;
    // Indexes are listed first, so this shows that there is neither a hole nor a named field.
    const keys = Object.keys(array);
    if (keys.length !== length || (length > 0 && keys[length - 1] !== `${length - 1}`)) return false;
    this.#tagWithCount(Format.ARRAY, length);
    for (let i = 0; i < length; i++) if (!this.#value(array[i])) return false;
    return true;
  }

  #fields(object: object): boolean {
    // `arguments` has the prototype of a plain object.
    if (Object.prototype.toString.call(object) !== "[object Object]") return false;
    const keys = Object.keys(object);
    this.#tagWithCount(Format.OBJECT, keys.length);
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i];
      // A getter must run once only, so it is left to structured cloning, which may yet get the value.
      if (key === "__proto__" || hasGetter(object, key)) return false;
      if (!this.#string(key) || !this.#value((object as Record<string, unknown>)[key])) return false;
    }
    return true;
  }
}
