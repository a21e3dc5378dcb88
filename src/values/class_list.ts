// The `classes` option: checking a list, and matching a worker's with its host's.
import { badOption } from "../base/checks.ts";
import { orElse } from "../base/untrusted.ts";

/**
 * Any class. Its constructor is never called, so it may take anything.
 * @ignore
 */
export type AnyClass = abstract new (...args: never[]) => object;

/**
 * A class whose instances travel as their own fields, or one with the functions that turn them into data and back.
 * @ignore
 */
export type ClassEntry = AnyClass | {
  /** The class. */
  readonly class: AnyClass;
  /** Returns what is sent in place of an instance. */
  readonly encode: (instance: never) => unknown;
  /** Makes an instance of what `encode` has returned. */
  readonly decode: (encoded: never) => unknown;
};

/** An entry that has been checked. */
export interface ListedClass {
  readonly type: AnyClass;
  readonly name: string;
  readonly codec: { encode(instance: object): unknown; decode(encoded: unknown): unknown } | undefined;
}

/** What a host tells its workers of a class. */
export interface ClassDescription {
  readonly name: string;
  readonly methods: string;
  readonly isEncoded: boolean;
}

/** A name of at most this length may be a minifier's, which differs from bundle to bundle. */
const MINIFIED_LENGTH = 3;

/** Every class that any list in this thread has had, by its prototype. It is absent until there is one. */
let everListed: WeakMap<object, ListedClass> | undefined;

export function classesEverListed(): WeakMap<object, ListedClass> | undefined {
  return everListed;
}

export function checkClasses(action: string, classes: unknown): readonly ListedClass[] {
  if (classes === undefined) return [];
  if (!Array.isArray(classes)) throw badOption(action, "classes", "an array", classes);
  const list = Array.from(classes, (entry, index) => checkEntry(action, `classes[${index}]`, entry));
  for (const listed of list) (everListed ??= new WeakMap()).set(listed.type.prototype, listed);
  return joinClasses(list);
}

/** The list that a module exports as `classes`. Anything else of that name is the module's own business. */
export function exportedClasses(exports: object | undefined): readonly ListedClass[] {
  const list = orElse(() => Object(exports).classes ?? Object(exports).default?.classes, undefined);
  if (!Array.isArray(list) || !list.every((entry) => isClass(entry) || isClass(entry?.class))) return [];
  try {
    return checkClasses("use the list that the module exports", list);
  } catch (error) {
    // It may have been written for another purpose, so it must not stop the program.
    console.warn(`[async-task] ${(error as Error).message}`);
    return [];
  }
}

/** Each class once, with the last entry that it has. */
export function joinClasses(...lists: (readonly ListedClass[])[]): readonly ListedClass[] {
  return [...new Map(lists.flat().map((listed) => [listed.type, listed])).values()];
}

export function describeClass({ type, name, codec }: ListedClass): ClassDescription {
  return { name, methods: Object.getOwnPropertyNames(type.prototype).sort().join(), isEncoded: codec !== undefined };
}

/** Returns a worker's `own` list in the order of its host's. Throws, and names the class, if the two differ. */
export function matchClasses(hosts: readonly ClassDescription[], own: readonly ListedClass[]): ListedClass[] {
  const unmatched = new Set(own);
  const matched = hosts.map((wanted, index) => {
    const isInPlace = unmatched.has(own[index]) && isSameClass(wanted, own[index], true);
    const found = isInPlace ? own[index] : [...unmatched].find((listed) => isSameClass(wanted, listed, false));
    if (!found) throw listsDiffer(wanted.name, "is in the caller's list, and not in the module's");
    const isEncoded = found.codec !== undefined;
    if (isEncoded !== wanted.isEncoded) throw listsDiffer(wanted.name, "has encode and decode in only one of them");
    unmatched.delete(found);
    return found;
  });
  for (const { name } of unmatched) throw missingOnHost(name);
  return matched;
}

export function missingOnHost(name: string): TypeError {
  return listsDiffer(name, "is in the module's list, and not in the caller's");
}

function listsDiffer(name: string, how: string): TypeError {
  const remedy = 'Give both sides the same list. A module that only workers load exports it as "classes".';
  return new TypeError(`The lists of "classes" differ: ${name || "a class without a name"} ${how}. ${remedy}`);
}

/** A bundler may rename a class, but keeps the names of its methods and the order of the list. */
function isSameClass(wanted: ClassDescription, listed: ListedClass, hasSameIndex: boolean): boolean {
  const { name, methods } = describeClass(listed);
  const isMinified = Math.min(name.length, wanted.name.length) <= MINIFIED_LENGTH;
  if (name === wanted.name) return !isMinified || methods === wanted.methods;
  const mayBeRenamed = isMinified || withoutNumber(name) === wanted.name || withoutNumber(wanted.name) === name;
  return mayBeRenamed && hasSameIndex && methods === wanted.methods;
}

/** Of two things with one name in a bundle, the second becomes `Point2` or `Point$1`. */
function withoutNumber(name: string): string {
  return name.replace(/\$?\d+$/, "");
}

function checkEntry(action: string, option: string, entry: unknown): ListedClass {
  if (isClass(entry)) {
    if (!hasPrivateMembers(entry)) return { type: entry, name: nameOf(entry), codec: undefined };
    throw new TypeError(
      `Cannot ${action}: ${nameOf(entry)} in "classes" has #private members, which only its constructor can make. ` +
        "List it as { class, encode, decode }.",
    );
  }
  const { class: type, encode, decode } = Object(entry);
  if (!isClass(type) || typeof encode !== "function" || typeof decode !== "function") {
    throw badOption(action, option, "a class or { class, encode, decode }", entry);
  }
  return { type, name: nameOf(type), codec: { encode: encode.bind(entry), decode: decode.bind(entry) } };
}

function isClass(value: unknown): value is AnyClass {
  return typeof value === "function" && typeof value.prototype === "object" && value.prototype !== null;
}

/** esbuild puts an underscore before the name of a class that refers to itself. */
function nameOf(type: AnyClass): string {
  return `${type.name}`.replace(/^_/, "");
}

function hasPrivateMembers(type: unknown): boolean {
  if (!isClass(type)) return false;
  const source = Function.prototype.toString.call(type);
  const used = Array.from(source.matchAll(/\bthis\.(#\w+)/g), ([, name]) => name);
  const isStatic = (name: string): boolean => new RegExp(`\\bstatic[\\s\\w*]*${name}\\b`).test(source);
  return !used.every(isStatic) || hasPrivateMembers(Object.getPrototypeOf(type));
}
