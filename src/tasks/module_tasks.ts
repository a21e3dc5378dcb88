import { badOption, checkType } from "../base/checks.ts";
import { functionsOf } from "../base/exports.ts";
import { warnOfUnknownOptions } from "../base/spelling.ts";
import { PART_TASK } from "../parts/part_name.ts";
import { partTask } from "../parts/part_task.ts";
import { toModuleUrl } from "../platform/module_url.ts";
import { isUrl } from "../platform/realms.ts";
import { loadHere } from "../platform/toolchains/load_here.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { offerToHost } from "../worker/boot.ts";
import type { DefineTasksOptions, TaskRegistry } from "./registry.ts";
import { ServedRegistry } from "./served_registry.ts";

/**
 * Marks a function that gets exactly its caller's arguments, and no context. The field has no value.
 * @ignore
 */
export interface PlainTask {
  /** Exists only as a type. */
  readonly isPlainTask: true;
}

/**
 * The functions among a module's exports. A CommonJS module may be a function itself.
 * @ignore
 */
export type FunctionsOf<Module> =
  & {
    [Name in keyof Module as Module[Name] extends (...args: never) => unknown ? Name : never]: Module[Name] & PlainTask;
  }
  & (Module extends (...args: never) => unknown ? { default: Module & PlainTask } : unknown);

const ACTION = "make tasks of a module";

/**
 * Makes a task of each function that an ES or CommonJS module exports. The default export is called `"default"`. The module
 * need not know this library, and only workers load it, unless `parallelism` is 0.
 *
 * ```ts
 * import { AsyncExecutor, moduleTasks } from "@scope/async-task";
 *
 * const tasks = moduleTasks<typeof import("node:path")>("node:path");
 * await using executor = new AsyncExecutor({ tasks });
 * console.log(await executor.call.join("a", "b")); // a/b
 * ```
 */
export function moduleTasks<Module = Record<string, (...args: unknown[]) => unknown>>(
  url: string | URL,
  options?: { readonly errors?: readonly ErrorClass[] },
): TaskRegistry<FunctionsOf<Module>>;
/** The same for a module that is already imported, which it serves as `defineTasks` would. `url` is the calling module's. */
export function moduleTasks<Module extends object>(
  exports: Module,
  options?: Pick<DefineTasksOptions, "url" | "errors">,
): TaskRegistry<FunctionsOf<Module>>;
export function moduleTasks(module: unknown, options: DefineTasksOptions = {}): TaskRegistry<unknown> {
  checkType(ACTION, "options", options, "object");
  const { url, errors } = options;
  const isLocation = typeof module === "string" || isUrl(module);
  warnOfUnknownOptions(ACTION, options, isLocation ? ["errors"] : ["url", "errors"]);
  const location = isLocation && toModuleUrl(`${module}`);
  if (location) return new UnloadedRegistry(location, errors);
  if (Object(module) !== module || module instanceof Promise) {
    const needs = 'a URL such as new URL("./tasks.js", import.meta.url), an absolute path, or an imported module';
    throw badOption(ACTION, "module", needs, module);
  }
  return offerToHost(registryOf(module as object, { url, errors }));
}

/** What a worker's bootstrap script calls. */
export function serveModule(exports: object, url: string): void {
  offerToHost(registryOf(exports, { url }));
}

class UnloadedRegistry extends ServedRegistry {
  constructor(url: string, errors: DefineTasksOptions["errors"]) {
    super(ACTION, {}, { url, errors });
    // The npm build has a file of this name too. A bundle has none, so a worker can never start the bundle by mistake.
    const own: string = import.meta.url ?? "";
    this.servedBy = `${toModuleUrl(own)}`.replace(/[^/]*$/, `module_tasks.${own.endsWith(".ts") ? "ts" : "js"}`);
  }

  override async load(): Promise<ServedRegistry> {
    return registryOf(await loadHere(this.url!), { url: this.url, errors: this.errors });
  }
}

function registryOf(exports: object, options: DefineTasksOptions): ServedRegistry {
  const functions = functionsOf(exports);
  const setup = (input: unknown): void => {
    if (input === PART_TASK) registry.runners.set(PART_TASK, partTask(functions, registry.errors));
  };
  const registry = new ServedRegistry(ACTION, Object.create(null), { ...options, setup });
  for (const [name, { fn, owner }] of functions) {
    registry.tasks[name] = fn;
    registry.runners.set(name, (input) => fn.call(owner, input));
    registry.appliers.set(name, (args) => fn.apply(owner, args as unknown[]));
  }
  return registry;
}
