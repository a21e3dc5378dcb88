// Objects with a function for any name, such as `executor.call`.
import type { Exported } from "./exports.ts";

/** What printers call on any object, without arguments. */
const PRINTING_METHODS = ["toString", "toLocaleString", "valueOf", "inspect"];

/** `functionFor` is asked once for each name. The object has no `then`, so that an async function can return it. */
export function namedFunctions(functionFor: (name: string) => Exported): unknown {
  const functions = new Map<string | symbol, Exported | undefined>([
    ["then", undefined],
    [Symbol.toPrimitive, () => "[object TaskFunctions]"],
  ]);
  return new Proxy(Object.create(null), {
    get(_, name): Exported | undefined {
      if (typeof name === "string" && !functions.has(name)) functions.set(name, functionFor(name));
      return functions.get(name);
    },
  });
}

/** Whether a call may come from a printer. A task may have such a name too, so the call starts if it is awaited. */
export function mayBePrinting(name: string, args: readonly unknown[]): boolean {
  return name === "toJSON" || (args.length === 0 && PRINTING_METHODS.includes(name));
}

/** `namedFunctions` for functions that return plain promises. */
export function namedAsyncFunctions(start: (name: string, args: unknown[]) => Promise<unknown>): unknown {
  return namedFunctions((name) => (...args): PromiseLike<unknown> => {
    if (!mayBePrinting(name, args)) return start(name, args);
    let started: Promise<unknown> | undefined;
    return { then: (...handlers) => (started ??= start(name, args)).then(...handlers) };
  });
}
