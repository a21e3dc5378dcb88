// Where the runtimes differ in structured cloning.
import { isInstance } from "./realms.ts";
import { builtin, hostProcess } from "./runtime.ts";

type TypeTests = Record<"isProxy" | "isMap" | "isSet" | "isNativeError", (value: object) => boolean>;

interface Channels {
  readonly MessageChannel: typeof MessageChannel;
  receiveMessageOnPort(port: MessagePort): { message: unknown } | undefined;
}

let typeTests: TypeTests | undefined;

/** A browser has only these tests. It cannot tell a Proxy, and says no. */
const BY_APPEARANCE: TypeTests = {
  isProxy: () => false,
  isMap: (object) => isInstance(object, Map),
  isSet: (object) => isInstance(object, Set),
  isNativeError: (object) => isInstance(object, Error),
};

/** Tests of what an object really is, whatever its prototype and realm. */
export function types(): TypeTests {
  return typeTests ??= builtin<TypeTests>("node:util/types") ?? BY_APPEARANCE;
}

/** Whether `value` is a Proxy, which structured cloning refuses. */
export function isProxy(value: object): boolean {
  return types().isProxy(value);
}

/** 400 KB of arguments: V8 can write about 3,800 levels of nesting on its 1 MB stack, but read only 2,600. */
const PADDING_WORDS = 50_000;
let padding: undefined[] | undefined;

/** Runs `post` on a shortened stack, so that a value too deep to be read fails at the sender. */
export function postOnShortStack(post: () => void): void {
  Reflect.apply(post, undefined, padding ??= new Array(PADDING_WORDS).fill(undefined));
}

/** Throws for a buffer that has been transferred, which would pass for an empty one, on Node 20 even in a message. */
export function checkAttached(buffer: ArrayBuffer): void {
  if (buffer.byteLength === 0) buffer.slice(0);
}

/** `structuredClone`, but it throws where Chromium returns `null` for a value that it can write and not read. */
export function clone<T>(value: T, transfer: readonly object[] = []): T {
  const copy = hostProcess() && !globalThis.structuredClone ? cloneThroughPort : structuredClone;
  const box = copy({ value }, { transfer: transfer as Transferable[] });
  if (!box) throw new RangeError("could not deserialize the value");
  return box.value;
}

/** For Jest's jsdom environment, which hides `structuredClone`. No `node:` module exports that. */
function cloneThroughPort<T>(value: T, options: StructuredSerializeOptions): T | undefined {
  const threads = builtin<Channels>("node:worker_threads")!;
  const { port1, port2 } = new threads.MessageChannel();
  try {
    port1.postMessage(value, options);
    return threads.receiveMessageOnPort(port2)?.message as T | undefined;
  } finally {
    port1.close();
  }
}

/** Whether reading `key` would run a getter. It makes no descriptor, which takes twice as long on Bun. */
export function hasGetter(object: object, key: PropertyKey): boolean {
  const { __lookupGetter__ } = Object.prototype as { __lookupGetter__?(key: PropertyKey): unknown };
  return __lookupGetter__!.call(object, key) !== undefined;
}
