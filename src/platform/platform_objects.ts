// Node and Deno write many of their classes in JavaScript, such as URL and Headers. Their structured cloning takes
// those for ordinary objects and delivers `{}`, where Bun and browsers throw.
import { clone } from "./cloning.ts";
import { tagOf } from "./realms.ts";

/** The names of the classes that this runtime has been seen to copy. */
const copiedClasses = /* @__PURE__ */ new Set<unknown>();

/** Whether `object` is of a global class. The user's subclass is not, if it has fields: it arrives as those. */
export function isPlatformObject(object: object): boolean {
  const name: unknown = Reflect.get(object, Symbol.toStringTag);
  const globalClass = typeof name === "string" && Reflect.get(globalThis, name);
  if (!globalClass?.prototype || !(object instanceof globalClass)) return false;
  return Object.getPrototypeOf(object) === globalClass.prototype || Object.keys(object).length === 0;
}

/** Whether `object` is of a global class, and its copy would not be. The runtime is asked, as each version differs. */
export function arrivesEmpty(object: object): boolean {
  const name: unknown = Reflect.get(object, Symbol.toStringTag);
  if (typeof name !== "string" || copiedClasses.has(name) || /^(Map|Set)$|Array(Buffer)?$|^DataView$/.test(name)) {
    return false;
  }
  if (!isPlatformObject(object)) return false;
  try {
    if (Reflect.get(clone(object), Symbol.toStringTag) !== name) return true;
    copiedClasses.add(name);
  } catch {
    // The runtime refuses it by itself.
  }
  return false;
}

/** Whether only threads can pass `object`, as a port or a Blob. Runtimes turn some into `{}` or a copy for a process. */
export function isBoundToProcess(object: object): boolean {
  const tag = tagOf(object);
  // Deno would send a subclass of Blob without its bytes.
  if (/^(SharedArrayBuffer$|Blob$|File$|WebAssembly\.)/.test(tag)) return true;
  return tag !== "ArrayBuffer" && tag !== "BigInt" && isPlatformObject(object);
}
