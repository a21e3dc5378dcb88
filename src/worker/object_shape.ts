// How the user's code makes an object, and what can be called on it.
import type { Exported } from "../base/exports.ts";
import { isGeneratorFunction } from "../base/generators.ts";
import type { Method } from "../wire/protocol.ts";

/** Whether `fn` needs `new`: it is a class, or a function that is used as one. */
export function isConstructor(fn: Exported): boolean {
  const { value: prototype, writable } = Object.getOwnPropertyDescriptor(fn, "prototype") ?? {};
  if (!prototype || isGeneratorFunction(fn)) return false;
  const inherits = Object.getPrototypeOf(prototype) !== Object.prototype;
  return !writable || inherits || Object.getOwnPropertyNames(prototype).some((name) => name !== "constructor");
}

/** Its own functions and those that it inherits. It runs no getter. One called "then" would make a handle a promise. */
export function methodsOf(object: object): Method[] {
  const members = new Map<string, unknown>([["constructor", undefined], ["then", undefined]]);
  for (let owner = object; owner && !isRootPrototype(owner); owner = Object.getPrototypeOf(owner)) {
    for (const name of Object.getOwnPropertyNames(owner)) {
      if (!members.has(name)) members.set(name, Object.getOwnPropertyDescriptor(owner, name)?.value);
    }
  }
  return [...members]
    .filter(([, value]) => typeof value === "function")
    .map(([name, value]) => [name, isGeneratorFunction(value)]);
}

/** Runs the object's own clean-up, as `await using` would. */
export function dispose(object: object): unknown {
  for (const name of ["asyncDispose", "dispose"] as const) {
    // Where a runtime lacks the symbol, a transpiled `using` looks for the registered one.
    const method = Reflect.get(object, Symbol[name] ?? Symbol.for(`Symbol.${name}`));
    if (typeof method === "function") return method.call(object);
  }
}

/** Whether it is the `Object.prototype` of any realm. */
function isRootPrototype(object: object): boolean {
  return Object.getPrototypeOf(object) === null && Object.hasOwn(object, "isPrototypeOf");
}
