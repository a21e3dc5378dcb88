// `executor.call` and `executor.with(…)`.
import type { Exported } from "../base/exports.ts";
import { isGeneratorFunction } from "../base/generators.ts";
import { mayBePrinting, namedFunctions } from "../base/named_functions.ts";
import { Call } from "./call.ts";
import { DirectCall } from "./direct_call.ts";
import { streamCall } from "./generator_stream.ts";
import type { OpenCalls } from "./open_calls.ts";
import type { Settings } from "./settings.ts";

/** An object with a function for each name. `canStream` says whether the executor runs generators. */
export function taskFunctions(calls: OpenCalls, settings: Settings, canStream: boolean): unknown {
  const spread = { ...settings, isSpread: true };
  return namedFunctions((name): Exported => {
    const { registry } = calls;
    const takesOneInput = registry?.runners.has(name) && !registry.appliers.has(name);
    const isGenerator = isGeneratorFunction(registry?.tasks[name]);
    return (...args) => {
      const isSingle = takesOneInput || args.length === 1;
      const input = isSingle ? args[0] : args;
      const own = isSingle ? settings : spread;
      if (canStream && isGenerator) return streamCall(calls, name, input, own);
      const call = new (canStream ? DirectCall : Call)(calls, name, input, own);
      return mayBePrinting(name, args) ? call : call.start();
    };
  });
}
