import { badOption, checkOptional, checkType } from "../base/checks.ts";
import { functionsOf, type ModuleFunctions } from "../base/exports.ts";
import { warnOfUnknownOptions } from "../base/spelling.ts";
import { PART_TASK } from "../parts/part_name.ts";
import { partTask } from "../parts/part_task.ts";
import { toModuleUrl } from "../platform/module_url.ts";
import { isUrl } from "../platform/realms.ts";
import { asBundled } from "../platform/toolchains/bundled.ts";
import { loadHere } from "../platform/toolchains/load_here.ts";
import type { HookNames } from "../wire/protocol.ts";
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
 * The functions and classes among a module's exports, as tasks.
 * @ignore
 */
export type FunctionsOf<Module> = {
  [Name in keyof ModuleFunctions<Module>]: ModuleFunctions<Module>[Name] & PlainTask;
};

/**
 * The options of {@linkcode moduleTasks}.
 * @ignore
 */
export interface ModuleTasksOptions<Module> extends Pick<DefineTasksOptions, "errors" | "classes"> {
  /** The export that runs once in each worker before its first task, with the executor's `setupInput`. */
  readonly setup?: keyof ModuleFunctions<Module> & string;
  /** The export that runs when a worker is retired in good order. */
  readonly teardown?: keyof ModuleFunctions<Module> & string;
}

type Options = Pick<DefineTasksOptions, "url" | "errors" | "classes"> & HookNames;

const OPTIONS = ["errors", "classes", "setup", "teardown"];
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
  options?: ModuleTasksOptions<Module>,
): TaskRegistry<FunctionsOf<Module>>;
/** The same for a module that is already imported, which it serves as `defineTasks` would. `url` is the calling module's. */
export function moduleTasks<Module extends object>(
  exports: Module,
  options?: ModuleTasksOptions<NoInfer<Module>> & Pick<DefineTasksOptions, "url">,
): TaskRegistry<FunctionsOf<Module>>;
export function moduleTasks(module: unknown, options: Options = {}): TaskRegistry<unknown> {
  checkType(ACTION, "options", options, "object");
  const { url, errors, classes, setup, teardown } = options;
  checkOptional(ACTION, "setup", setup, "string");
  checkOptional(ACTION, "teardown", teardown, "string");
  const isLocation = typeof module === "string" || isUrl(module) || asBundled(module) !== undefined;
  warnOfUnknownOptions(ACTION, options, isLocation ? OPTIONS : ["url", ...OPTIONS]);
  const location = isLocation && (asBundled(module) ? module as URL : toModuleUrl(`${module}`));
  if (location) return new UnloadedRegistry({ url: location, errors, classes, setup, teardown });
  if (Object(module) !== module || module instanceof Promise) {
    const needs = 'a URL such as new URL("./tasks.js", import.meta.url), an absolute path, or an imported module';
    throw badOption(ACTION, "module", needs, module);
  }
  return offerToHost(registryOf(module as object, { url, errors, classes, setup, teardown }));
}

/** What a worker's bootstrap script calls. */
export function serveModule(exports: object, url: string): void {
  offerToHost(registryOf(exports, { url }));
}

class UnloadedRegistry extends ServedRegistry {
  constructor({ setup, teardown, ...options }: Options) {
    super(ACTION, {}, options);
    this.hookNames = { setup, teardown };
    // The npm build has a file of this name too. A bundle has none, so a worker can never start the bundle by mistake.
    const own: string = import.meta.url ?? "";
    this.servedBy = `${toModuleUrl(own)}`.replace(/[^/]*$/, `module_tasks.${own.endsWith(".ts") ? "ts" : "js"}`);
  }

  override async load(): Promise<ServedRegistry> {
    if (this.bundled) return await this.bundled.load!() as ServedRegistry;
    return registryOf(await loadHere(this.url!), { url: this.url, errors: this.errors });
  }
}

function registryOf(exports: object, { setup, teardown, ...options }: Options): ServedRegistry {
  const functions = functionsOf(exports);
  const serveLoops = (input: unknown): void => {
    if (input === PART_TASK) registry.runners.set(PART_TASK, partTask(functions, registry.errors));
  };
  const registry = new ServedRegistry(ACTION, Object.create(null), { ...options, setup: serveLoops });
  registry.exports = exports;
  registry.hookNames = { setup, teardown };
  for (const [name, { fn, owner }] of functions) {
    registry.tasks[name] = fn;
    registry.runners.set(name, (input) => fn.call(owner, input));
    registry.appliers.set(name, (args) => fn.apply(owner, args as unknown[]));
  }
  return registry;
}
