// Node and Deno write many of their classes in JavaScript, such as URL and Headers. Their structured cloning takes
// those for ordinary objects and delivers `{}`, where Bun and browsers throw.
import { clone, hasGetter, isProxy } from "./cloning.ts";
import { builtin, runtime } from "./runtime.ts";

/** Remembering an object costs more than reading a small one again. Only those this deep, or this large, are kept. */
const REMEMBER_FROM = 64;

/** The names of the classes that this runtime has been seen to copy. */
const copiedClasses = new Set<unknown>();
let types: Record<"isMap" | "isSet", (value: object) => boolean> | undefined;

/** Throws if `value` holds an object of the platform that would arrive without its contents. It runs no getter. */
export function checkNoneHollow(value: unknown, transfer: readonly object[] | undefined): void {
  if (runtime() !== "node" && runtime() !== "deno") return;
  types ??= builtin("node:util/types");
  search(value, new Set(transfer), 0);
}

/** Returns how many values it has read. */
function search(value: unknown, seen: Set<object>, depth: number): number {
  return typeof value !== "object" || !value || seen.has(value) ? 1 : searchObject(value, seen, depth + 1);
}

function searchObject(object: object, seen: Set<object>, depth: number): number {
  if (ArrayBuffer.isView(object) || isProxy(object)) return 1;
  if (depth > REMEMBER_FROM) seen.add(object);
  let count = 1;
  let hasFields = true;
  if (Array.isArray(object)) {
    // Listing the keys would cost more than the copy, but a sparse array leaves no choice.
    let i = 0;
    for (; i in object; i++) count += search(object[i], seen, depth);
    hasFields = i < object.length;
  } else if (Symbol.toStringTag in object) {
    if (isHollow(object)) throw new TypeError(`A ${object[Symbol.toStringTag]} cannot be copied`);
    const collection = types!.isMap(object) ? Map : types!.isSet(object) && Set;
    if (collection) {
      for (const [key, item] of (collection.prototype.entries as () => Iterable<unknown[]>).call(object)) {
        count += search(key, seen, depth) + search(item, seen, depth);
      }
      hasFields = false;
    }
  } else if (object instanceof Error) {
    count += search(Object.getOwnPropertyDescriptor(object, "cause")?.value, seen, depth);
    hasFields = false;
  }
  if (hasFields) {
    for (const key in object) {
      const field = hasGetter(object, key) ? undefined : (object as Record<string, unknown>)[key];
      count += typeof field === "object" && Object.hasOwn(object, key) ? search(field, seen, depth) : 1;
    }
  }
  if (count < REMEMBER_FROM) return count;
  seen.add(object);
  return 1;
}

/** Whether `object` is of a global class, and its copy would not be. The runtime is asked, as each version differs. */
export function isHollow(object: object): boolean {
  const name: unknown = Reflect.get(object, Symbol.toStringTag);
  if (typeof name !== "string" || copiedClasses.has(name) || /^(Map|Set)$|Array(Buffer)?$|^DataView$/.test(name)) {
    return false;
  }
  const globalClass = Reflect.get(globalThis, name);
  if (!globalClass?.prototype || !(object instanceof globalClass)) return false;
  // The user's subclass arrives as its own fields, like any other class.
  if (Object.getPrototypeOf(object) !== globalClass.prototype && Object.keys(object).length > 0) return false;
  try {
    if (Reflect.get(clone(object), Symbol.toStringTag) !== name) return true;
    copiedClasses.add(name);
  } catch {
    // The runtime refuses it by itself.
  }
  return false;
}
