// A callback that is kept for later would see the `AsyncLocalStorage` stores of whoever happens to set it off.
import { builtin, hostProcess } from "./runtime.ts";

interface AsyncResource {
  runInAsyncScope<R>(callback: (...args: never[]) => R, self: unknown, ...args: unknown[]): R;
}

let Resource: (new (type: string) => AsyncResource) | undefined;

/** Returns a function that runs `callback` in the asynchronous context of this moment. Browsers have none. */
export function bindToContext<A extends unknown[], R>(callback: (...args: A) => R): (...args: A) => R {
  if (!hostProcess()) return callback;
  Resource ??= builtin<{ AsyncResource: typeof Resource }>("node:async_hooks")?.AsyncResource;
  if (!Resource) return callback;
  const resource = new Resource("async-task");
  return (...args) => resource.runInAsyncScope(callback as () => R, undefined, ...args);
}
