// Where the runtimes differ in structured cloning.
import { builtin, runtime } from "./runtime.ts";

let proxyTest: ((value: object) => boolean) | undefined;

/** Whether `value` is a Proxy, which structured cloning refuses. Browsers cannot tell, and say no. */
export function isProxy(value: object): boolean {
  proxyTest ??= builtin<{ isProxy(value: object): boolean }>("node:util/types")?.isProxy ?? (() => false);
  return proxyTest(value);
}

/** 400 KB of arguments: V8 can write about 3,800 levels of nesting on its 1 MB stack, but read only 2,600. */
const PADDING_WORDS = 50_000;
let padding: undefined[] | undefined;

/**
 * Runs `post`, which sends a value that may be nested deeply. On Deno, one message too deep to be read makes the host
 * deaf to that worker for good, so there `post` runs on a shortened stack, and such a value fails at the sender.
 */
export function postDeepValue(post: () => void): void {
  if (runtime() === "deno") Reflect.apply(post, undefined, padding ??= new Array(PADDING_WORDS).fill(undefined));
  else post();
}

/** Whether the byte format beats structured cloning on many small objects. A browser could not rule out a Proxy. */
export function clonesObjectsSlowly(): boolean {
  return runtime() === "node" || runtime() === "deno";
}

/** Throws for a buffer that has been transferred, which would pass for an empty one, on Node 20 even in a message. */
export function checkAttached(buffer: ArrayBuffer): void {
  if (buffer.byteLength === 0) buffer.slice(0);
}

/** Whether a clone that fails has detached its transfers all the same. */
export function detachesBeforeCloning(): boolean {
  return runtime() === "deno";
}

/** `structuredClone`, but it throws where Chromium returns `null` for a value that it can write and not read. */
export function clone<T>(value: T, transfer: readonly object[] = []): T {
  const box = structuredClone({ value }, { transfer: transfer as Transferable[] });
  if (!box) throw new RangeError("could not deserialize the value");
  return box.value;
}

/** Whether reading `key` would run a getter. It makes no descriptor, which takes twice as long on Bun. */
export function hasGetter(object: object, key: string): boolean {
  return (Object.prototype as { __lookupGetter__?(key: string): unknown }).__lookupGetter__!.call(object, key) !==
    undefined;
}
