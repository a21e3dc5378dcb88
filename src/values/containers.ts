// Reading and copying one container, as structured cloning would.
import { hasGetter } from "../platform/cloning.ts";
import { defineField } from "./error_classes.ts";
import { type ContainerKind, GETTER, isObject } from "./kinds.ts";

/** Listing the keys of a longer array of primitives would cost several times as much as its copy. */
const MAX_LISTED_LENGTH = 1024;

/** A field's name, or a position. The keys and the values of a Map take turns, so its first value is at 1. */
export type Key = string | number;

type Fields = Record<Key, unknown>;
type Collection = Map<unknown, unknown> | Set<unknown>;
type Visit = (child: unknown, key: Key) => void;

/**
 * Visits each value in `container`, and returns how many there were. In place of a getter's value it gives `GETTER`.
 *
 * Asking whether a value has a getter costs more than its copy. So the items of an array, and with `isHasty` all fields,
 * are just read. That runs their getters, and notices only one that makes a new object each time.
 */
export function forEachChild(container: object, kind: ContainerKind, visit: Visit, isHasty = false): number {
  switch (kind) {
    case "array":
      return forEachItem(container as unknown[], visit);
    case "plain object":
    case "instance":
      return isHasty ? forEachFieldHastily(container, visit) : forEachField(container, visit);
    case "Map":
    case "Set":
      return forEachItem(itemsOf(container, kind), visit);
    case "Error":
      visit(causeOf(container), "cause");
      return 1;
  }
}

export function hasGetters(container: object, kind: ContainerKind): boolean {
  let isFound = false;
  forEachChild(container, kind, (child) => isFound ||= child === GETTER);
  return isFound;
}

/** A container with the same values, which cloning cannot tell from `container`. Its getters run now, and not again. */
export function shallowCopy(container: object, kind: ContainerKind): object {
  switch (kind) {
    case "array":
      return copyArray(container as unknown[]);
    case "plain object":
    case "instance":
      return { ...container };
    case "Map":
      return fill(new Map(), itemsOf(container, kind));
    case "Set":
      return new Set(itemsOf(container, kind));
    case "Error":
      return copyError(container as Error);
  }
}

/** Replaces the objects in a `shallowCopy`, and keeps their order. */
export function replaceChildren(copy: object, kind: ContainerKind, replace: (child: object) => unknown): void {
  if (kind !== "Map" && kind !== "Set") {
    forEachChild(copy, kind, (child, key) => {
      if (isObject(child)) (copy as Fields)[key] = replace(child);
    });
    return;
  }
  const items = itemsOf(copy, kind).map((item) => isObject(item) ? replace(item) : item);
  (copy as Collection).clear();
  fill(copy as Collection, items);
}

/** How a program would get from a container to the value at `key`. */
export function stepTo(key: Key, kind: ContainerKind): string {
  if (kind === "Set") return `.values()[${key}]`;
  if (kind === "Map") return `.${Number(key) % 2 === 0 ? "keys" : "values"}()[${Number(key) >> 1}]`;
  if (/^\d+$/.test(`${key}`)) return `[${key}]`;
  return /^[a-z_$][\w$]*$/i.test(`${key}`) ? `.${key}` : `[${JSON.stringify(key)}]`;
}

function forEachItem(array: unknown[], visit: Visit): number {
  let i = 0;
  for (; i in array; i++) {
    const item = array[i];
    visit(isObject(item) && item !== array[i] ? GETTER : item, i);
  }
  if (i === array.length && i > MAX_LISTED_LENGTH && typeof array[0] !== "object") return i;
  // What follows a hole, and named fields. On Bun, `Object.keys` would take twice as long.
  let count = 0;
  for (const key in array) {
    if (count >= i && Object.hasOwn(array, key)) visit(fieldOf(array, key), key);
    count++;
  }
  return count;
}

function forEachField(object: object, visit: Visit): number {
  let count = 0;
  for (const key in object) {
    if (!Object.prototype.hasOwnProperty.call(object, key)) continue;
    visit(fieldOf(object, key), key);
    count++;
  }
  return count;
}

/** It leaves out primitives. */
function forEachFieldHastily(object: object, visit: Visit): number {
  let count = 0;
  for (const key in object) {
    count++;
    const field = (object as Fields)[key];
    if (isObject(field) && Object.hasOwn(object, key)) visit(field === (object as Fields)[key] ? field : GETTER, key);
  }
  return count;
}

function fieldOf(object: object, key: string): unknown {
  return hasGetter(object, key) ? GETTER : (object as Fields)[key];
}

/** A subclass may have its own idea of its items, which structured cloning ignores. */
function itemsOf(collection: object, kind: "Map" | "Set"): unknown[] {
  const items: unknown[] = [];
  const add = (value: unknown, key: unknown): number => kind === "Set" ? items.push(value) : items.push(key, value);
  try {
    if (kind === "Set") Set.prototype.forEach.call(collection, add);
    else Map.prototype.forEach.call(collection, add);
  } catch {
    // In a browser it may be a Proxy, which only its own methods can read.
    (collection as Collection).forEach(add);
  }
  return items;
}

function fill(collection: Collection, items: unknown[]): Collection {
  if (collection instanceof Map) {
    for (let i = 0; i < items.length; i += 2) collection.set(items[i], items[i + 1]);
  } else {
    for (const item of items) collection.add(item);
  }
  return collection;
}

function causeOf(error: object): unknown {
  return Object.getOwnPropertyDescriptor(error, "cause")?.value;
}

function copyArray(array: unknown[]): unknown[] {
  const copy = new Array(array.length) as unknown[] & Fields;
  for (const key of Object.keys(array)) {
    // An earlier getter may have deleted it.
    if (!Object.hasOwn(array, key)) continue;
    const value = (array as unknown[] & Fields)[key];
    // Assigning is faster, but `__proto__` or a frozen prototype would not allow it.
    if (key in copy) defineField(copy, key, value);
    else copy[key] = value;
  }
  return copy;
}

/** An error is cloned as a name, a message, a stack and a cause. */
function copyError(error: Error): Error {
  const { name } = error;
  // The copy may be what a receiver gets, so it has the class that cloning would give it.
  const copy = /^(Eval|Range|Reference|Syntax|Type|URI)Error$/.test(name)
    ? new (Reflect.get(globalThis, name))()
    : new Error();
  defineField(copy, "stack", error.stack, false);
  defineField(copy, "name", name, false);
  defineField(copy, "cause", causeOf(error), false);
  const message = Object.getOwnPropertyDescriptor(error, "message");
  return message ? Object.defineProperty(copy, "message", message) : copy;
}
