// Jest runs the library in a `vm` context. What is cloned or comes from Node itself then has the classes of another
// realm, and in its jsdom environment some of Node's globals are missing.
import { builtin, hostProcess } from "./runtime.ts";

export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}

/** `instanceof` for a built-in class of any realm. */
export function isInstance<T>(value: unknown, type: abstract new (...args: never[]) => T): value is T {
  return value instanceof type || tagOf(value) === type.name;
}

/** Whether `object` has the `Object.prototype` of any realm, or no prototype. */
export function isPlainObject(object: object): boolean {
  const prototype = Object.getPrototypeOf(object);
  return prototype === Object.prototype || !prototype || !Object.getPrototypeOf(prototype);
}

/** What has the classes of web streams. */
export function webStreams(): Pick<typeof globalThis, "ReadableStream" | "WritableStream" | "TransformStream"> {
  return hostProcess() && !globalThis.TransformStream ? builtin("node:stream/web")! : globalThis;
}

/** Under jsdom there are two classes of URL. */
export function isUrl(value: unknown): value is URL {
  return tagOf(value) === "URL";
}
