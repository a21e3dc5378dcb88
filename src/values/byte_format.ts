// The byte codec copies small plain values without a message. It is never stored, so it may change freely.
// A value is one tag byte and what the tag says follows. Lengths and indexes take four bytes, little-endian.

export const UNDEFINED = 0;
export const NULL = 1;
export const FALSE = 2;
export const TRUE = 3;
/** Four bytes. */
export const INT32 = 4;
/** Eight bytes. */
export const FLOAT64 = 5;
/** Eight bytes. */
export const BIGINT64 = 6;
/** A length, and a byte for each character. */
export const LATIN1 = 7;
/** A length, and two bytes for each code unit, which keeps lone surrogates. */
export const UTF16 = 8;
/** A length, and the elements. */
export const ARRAY = 9;
/** A length, the keys as strings, and the values. */
export const OBJECT = 10;
/** Eight bytes of time. */
export const DATE = 11;
/** The index of an object that came earlier in the same value. */
export const REPEAT = 12;
/** The values alone. The keys are those of the last object at this depth of the same value, as in a list of rows. */
export const SAME_KEYS = 13;

/** A length, and the bytes. */
export const ARRAY_BUFFER = 14;
/** The index of its class in `views`, an offset, a length, and its buffer as a value. */
export const VIEW = 15;
/** A `Buffer` that is part of its memory: a length, and its own bytes alone. */
export const CUT_BUFFER = 16;
/** A `Buffer` that is all of its memory, which other views may share: that `ArrayBuffer` as a value. */
export const WHOLE_BUFFER = 17;

type ViewClass = new (buffer: ArrayBuffer, offset: number, length: number) => ArrayBufferView;

/** It is a function so that a bundler can drop it. */
export function views(): ViewClass[] {
  const integers = [Uint8Array, Int8Array, Uint8ClampedArray, Uint16Array, Int16Array, Uint32Array, Int32Array];
  return [...integers, Float32Array, Float64Array, BigInt64Array, BigUint64Array];
}

/** Beyond these limits structured cloning is the faster. */
export const MAX_STRING_LENGTH = 2048;
/** How many bytes a large value may take for each object in it. It is objects that structured cloning is slow at. */
export const BYTES_PER_OBJECT = 256;
/** The most objects in a small value, and the deepest nesting in a large one. */
export const MAX_OBJECTS = 128;
