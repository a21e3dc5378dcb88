// Structured cloning spoils two things silently outside browsers. A Buffer becomes a Uint8Array that brings all the
// memory around it, and some objects of the platform become `{}`. One search finds both.
import { hasNeighbours, isBufferPool, nodeBuffer } from "../platform/buffer.ts";
import { hasGetter, isProxy, types } from "../platform/cloning.ts";
import { isHollow, isPlatformObject } from "../platform/platform_objects.ts";
import { tagOf } from "../platform/realms.ts";
import { defineField } from "./error_classes.ts";

/** Remembering an object costs more than reading a small one again. Only those this deep, or this large, are kept. */
const REMEMBER_FROM = 64;
/** The search takes several frames of the stack for each level, so it leaves a deeper value to the stand-in. */
const MAX_SEARCH_DEPTH = 512;
/** Listing the keys of a longer array of primitives would cost several times as much as its copy. */
const MAX_LISTED_LENGTH = 1024;
/** Even a subclass of these arrives as its contents, and not as its fields. */
const COPIED_WITHOUT_FIELDS = /^(Blob|File|DOMException|(Shared)?ArrayBuffer)$/;

type Fields = Record<string, unknown>;

/** What to give to structured cloning in place of a value. */
export interface Survey {
  readonly value: unknown;
  readonly transfer: readonly object[] | undefined;
  /** The Buffers in the value. Cloned along with it, they arrive as the very objects that have to be restored. */
  readonly buffers: Uint8Array[];
  /** The class of an object in the value that would arrive without its contents. */
  readonly hollow: string | undefined;
}

/** Leaves `value` as it is. If a getter in it has run, the survey holds the result, so that it runs no more. */
export function survey(value: unknown, transfer: readonly object[] | undefined): Survey {
  transfer = transfer?.filter((object) => !isBufferPool(object));
  const surveyor = new Surveyor(transfer);
  surveyor.search(value, 0);
  if (surveyor.needsStandIn) {
    surveyor.buffers.clear();
    value = surveyor.standIn(value);
  }
  return { value, transfer, buffers: [...surveyor.buffers], hollow: surveyor.hollow };
}

class Surveyor {
  readonly buffers = new Set<Uint8Array>();
  hollow: string | undefined;
  /** Whether a Buffer has to be cut out of its memory, or one may lie behind a getter or too deep. It ends the search. */
  needsStandIn = false;
  readonly #moved: ReadonlySet<object>;
  readonly #seen = new Set<object>();
  readonly #copies = new Map<object, object>();

  constructor(transfer: readonly object[] | undefined) {
    this.#moved = new Set(transfer);
  }

  /** Returns how many values it has read. */
  search(value: unknown, depth: number): number {
    if (typeof value !== "object" || !value || this.needsStandIn || this.#seen.has(value)) return 1;
    return this.#searchObject(value, depth + 1);
  }

  /** Copies the containers of a value as structured cloning reads them, and gives each Buffer memory of its own. */
  standIn(value: unknown): unknown {
    if (typeof value !== "object" || !value) return value;
    let copy = this.#copies.get(value);
    if (copy) return copy;
    copy = isBuffer(value) ? this.#ownBytes(value) : this.#emptyCopy(value) ?? value;
    this.#copies.set(value, copy);
    if (copy === value || ArrayBuffer.isView(copy)) return copy;
    // One small frame of the stack for each level, so that it gets as deep as structured cloning does.
    const keys = Array.isArray(copy) || Object.getPrototypeOf(copy) === Object.prototype
      ? Object.keys(value)
      : undefined;
    if (!keys) return this.#fillOther(copy, value);
    for (let i = 0; i < keys.length; i++) {
      // An earlier getter may have deleted it.
      if (Object.hasOwn(value, keys[i])) setField(copy, keys[i], this.standIn((value as Fields)[keys[i]]));
    }
    return copy;
  }

  #fillOther(copy: object, original: object): object {
    if (copy instanceof Error) {
      defineField(copy, "cause", this.standIn(causeOf(original)), false);
      return copy;
    }
    const entries = [...entriesOf(original, copy instanceof Map ? Map : Set)];
    for (let i = 0; i < entries.length; i++) {
      if (copy instanceof Map) copy.set(this.standIn(entries[i][0]), this.standIn(entries[i][1]));
      else (copy as Set<unknown>).add(this.standIn(entries[i][0]));
    }
    return copy;
  }

  #ownBytes(buffer: Uint8Array): Uint8Array {
    const own = this.#mustBeCut(buffer) ? new Uint8Array(buffer) : buffer;
    this.buffers.add(own);
    return own;
  }

  #searchObject(object: object, depth: number): number {
    if (ArrayBuffer.isView(object)) {
      if (!isBuffer(object)) return 1;
      this.buffers.add(object);
      this.needsStandIn = this.#mustBeCut(object);
      return 1;
    }
    if (isProxy(object)) return 1;
    if (depth > MAX_SEARCH_DEPTH) this.needsStandIn = true;
    if (depth > REMEMBER_FROM) this.#seen.add(object);
    let count = 1;
    if (Array.isArray(object)) count += this.#searchArray(object, depth);
    else if (Object.getPrototypeOf(object) === Object.prototype) count += this.#searchFields(object, depth);
    else count += this.#searchInstance(object, depth);
    if (count < REMEMBER_FROM) return count;
    this.#seen.add(object);
    return 1;
  }

  #searchArray(array: unknown[], depth: number): number {
    let count = 0;
    let i = 0;
    for (; i in array; i++) count += this.search(array[i], depth);
    if (i === array.length && i > MAX_LISTED_LENGTH && typeof array[0] !== "object") return count;
    // What follows a hole, and named fields.
    for (const keys = Object.keys(array); i < keys.length; i++) count += this.#searchField(array, keys[i], depth);
    return count;
  }

  #searchInstance(object: object, depth: number): number {
    if (!(Symbol.toStringTag in object) && tagOf(object) === "Object") return this.#searchFields(object, depth);
    const collection = collectionOf(object);
    if (!collection) {
      if (isCloneableError(object)) return this.search(causeOf(object), depth);
      return this.#isOpaque(object) ? 0 : this.#searchFields(object, depth);
    }
    let count = 0;
    for (const [key, item] of entriesOf(object, collection)) {
      count += this.search(key, depth) + (collection === Map ? this.search(item, depth) : 0);
    }
    return count;
  }

  #searchFields(object: object, depth: number): number {
    let count = 0;
    for (const key in object) count += this.#searchField(object, key, depth);
    return count;
  }

  #searchField(object: object, key: string, depth: number): number {
    if (hasGetter(object, key)) {
      this.needsStandIn ||= Object.hasOwn(object, key);
      return 1;
    }
    const field = (object as Fields)[key];
    return typeof field === "object" && Object.hasOwn(object, key) ? this.search(field, depth) : 1;
  }

  #mustBeCut(buffer: Uint8Array): boolean {
    return hasNeighbours(buffer) && !this.#moved.has(buffer.buffer);
  }

  /** Whether structured cloning takes `object` for something other than its fields. It notes one that is hollow. */
  #isOpaque(object: object): boolean {
    if (this.#moved.has(object)) return true;
    const tag = tagOf(object);
    if (!(Symbol.toStringTag in object)) return tag !== "Object";
    if (isHollow(object)) this.hollow ??= tag;
    return COPIED_WITHOUT_FIELDS.test(tag) || Object.keys(object).length === 0 || isPlatformObject(object);
  }

  /** Returns `undefined` for an object that can stand for itself. */
  #emptyCopy(object: object): object | undefined {
    if (ArrayBuffer.isView(object) || isProxy(object)) return undefined;
    if (Array.isArray(object)) return new Array(object.length);
    if (Object.getPrototypeOf(object) === Object.prototype) return tagOf(object) === "Arguments" ? undefined : {};
    const collection = collectionOf(object);
    if (collection) return collection === Map ? new Map() : new Set();
    if (isCloneableError(object)) return typeof causeOf(object) === "object" ? withoutCause(object) : undefined;
    // An object of the runtime may have no tag, but then it has no fields either.
    return this.#isOpaque(object) || Object.keys(object).length === 0 ? undefined : {};
  }
}

function isBuffer(object: object): object is Uint8Array {
  return ArrayBuffer.isView(object) && nodeBuffer().isBuffer(object);
}

function setField(object: object, key: string, value: unknown): void {
  // Assigning is faster, but `__proto__` or a frozen `Object.prototype` would not allow it.
  if (key in object) defineField(object, key, value);
  else (object as Fields)[key] = value;
}

function collectionOf(object: object): MapConstructor | SetConstructor | undefined {
  if (!(Symbol.toStringTag in object)) return undefined;
  return types().isMap(object) ? Map : types().isSet(object) ? Set : undefined;
}

/** A subclass may have its own idea of them, which structured cloning ignores. */
function entriesOf(object: object, collection: MapConstructor | SetConstructor): Iterable<unknown[]> {
  return (collection.prototype.entries as () => Iterable<unknown[]>).call(object);
}

/** Whether it is cloned as a name, a message, a stack and a cause. A `DOMException` has rules of its own. */
function isCloneableError(object: object): object is Error {
  return types().isNativeError(object) && tagOf(object) !== "DOMException";
}

function causeOf(error: object): unknown {
  return Object.getOwnPropertyDescriptor(error, "cause")?.value;
}

function withoutCause(error: Error): Error {
  const copy = new Error();
  defineField(copy, "stack", error.stack, false);
  defineField(copy, "name", error.name, false);
  const message = Object.getOwnPropertyDescriptor(error, "message");
  return message ? Object.defineProperty(copy, "message", message) : copy;
}
