// `executor.call` and `executor.with(…)`.
import { isGeneratorFunction } from "../base/generators.ts";
import { Call } from "./call.ts";
import { DirectCall } from "./direct_call.ts";
import { streamCall } from "./generator_stream.ts";
import type { OpenCalls } from "./open_calls.ts";
import type { Settings } from "./settings.ts";

type TaskFunction = (...args: unknown[]) => unknown;

/** What printers call on any object, without arguments. */
const PRINTING_METHODS = ["toString", "toLocaleString", "valueOf", "inspect"];

/** An object with a function for each name. `canStream` says whether the executor runs generators. */
export function taskFunctions(calls: OpenCalls, settings: Settings, canStream: boolean): unknown {
  const spread = { ...settings, isSpread: true };
  const functionFor = (name: string): TaskFunction => {
    const { registry } = calls;
    const takesOneInput = registry?.runners.has(name) && !registry.appliers.has(name);
    const isGenerator = isGeneratorFunction(registry?.tasks[name]);
    const mayBePrinting = PRINTING_METHODS.includes(name);
    return (...args) => {
      const isSingle = takesOneInput || args.length === 1;
      const input = isSingle ? args[0] : args;
      const own = isSingle ? settings : spread;
      if (canStream && isGenerator) return streamCall(calls, name, input, own);
      const call = new (canStream ? DirectCall : Call)(calls, name, input, own);
      // A task may have such a name, so the call is made. It starts when it is awaited, which no printer does.
      return name === "toJSON" || (mayBePrinting && args.length === 0) ? call : call.start();
    };
  };
  // Without a `then`, an async function can return the object.
  const functions = new Map<string | symbol, TaskFunction | undefined>([
    ["then", undefined],
    [Symbol.toPrimitive, () => "[object TaskFunctions]"],
  ]);
  return new Proxy(Object.create(null), {
    get(_, name): TaskFunction | undefined {
      if (typeof name === "string" && !functions.has(name)) functions.set(name, functionFor(name));
      return functions.get(name);
    },
  });
}
