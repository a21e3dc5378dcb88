import { badOption, checkLimit, checkOptional, checkType } from "../base/checks.ts";
import { bindToContext, contextForReading, currentContext } from "../platform/async_context.ts";
import { Stream } from "../toolkit/stream/stream.ts";
import { isCallbackInUse } from "../values/callback.ts";
import { takesOneInputError } from "../worker/task_set.ts";
import { type Inputs, MapSource } from "./map_source.ts";
import type { OpenCalls } from "./open_calls.ts";
import { refuseOption, toSettings } from "./settings.ts";
import type { MapOptions } from "./types.ts";

/** Checks the arguments of `map`, and returns its stream. */
export function mapCalls(
  calls: OpenCalls,
  name: string,
  inputs: unknown,
  options: MapOptions<never> & { readonly args?: readonly unknown[] } = {},
): Stream<unknown> {
  const action = "map a task";
  checkType(action, "name", name, "string");
  const source = Object(inputs) as Inputs;
  if (typeof (source[Symbol.asyncIterator] ?? source[Symbol.iterator]) !== "function") {
    throw badOption(action, "inputs", "an iterable or an async iterable", inputs);
  }
  refuseOption(action, options, "transfer", "as an object can move only once. Call run for each input.");
  const settings = calls.withCaller(toSettings(action, options, ["ordered", "progress", "concurrency", "args"]));
  const { ordered, progress, concurrency = Infinity, args = [] } = options;
  checkOptional(action, "ordered", ordered, "boolean");
  checkOptional(action, "progress", progress, "function");
  checkLimit(action, "concurrency", concurrency, 1);
  if (!Array.isArray(args)) throw badOption(action, "args", "an array", args);
  const { registry } = calls;
  if (args.length > 0 && registry?.runners.has(name) && !registry.appliers.has(name)) throw takesOneInputError(name);
  const controls = { ordered, progress: progress && bindToContext(progress), concurrency, args: [...args] };
  // A task in the calling thread, and a callback in any item, run in the context of the caller.
  const inContext = calls.backend.runsHere || isCallbackInUse() ? currentContext() : contextForReading(source);
  return new Stream(() => new MapSource(calls, name, source, inContext, settings, controls));
}
