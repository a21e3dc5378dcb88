// A callback that is kept for later would see the `AsyncLocalStorage` stores of whoever happens to set it off.
import { builtin, hostProcess } from "./runtime.ts";

interface AsyncResource {
  runInAsyncScope<R>(callback: (...args: never[]) => R, self: unknown, ...args: unknown[]): R;
}

let Resource: (new (type: string) => AsyncResource) | undefined;

/**
 * Returns a function that runs `callback` in the asynchronous context of this moment. Browsers have none.
 *
 * The first call loads `node:async_hooks`, which takes milliseconds on Deno and Bun, so it is for users' code only. A
 * callback that is reached by `await` or `then` from where it was given has its context already.
 */
export function bindToContext<A extends unknown[], R>(callback: (...args: A) => R): (...args: A) => R {
  if (!hostProcess()) return callback;
  Resource ??= builtin<{ AsyncResource: typeof Resource }>("node:async_hooks")?.AsyncResource;
  if (!Resource) return callback;
  const resource = new Resource("async-task");
  return function (this: unknown, ...args) {
    return resource.runInAsyncScope(callback as () => R, this, ...args);
  };
}

/** Calls `step` in some asynchronous context. */
export type InContext = <R>(step: () => R) => R;

const inAnyContext: InContext = (step) => step();

export function currentContext(): InContext {
  return bindToContext(inAnyContext);
}

/** The context in which to read an iterable that is given now. An array runs no code of the user's, and needs none. */
export function contextForReading(iterable: object): InContext {
  if (!hostProcess()) return inAnyContext;
  const isPlain = (iterable as unknown[])[Symbol.iterator] === [].values && !(Symbol.asyncIterator in iterable);
  return isPlain ? inAnyContext : currentContext();
}
