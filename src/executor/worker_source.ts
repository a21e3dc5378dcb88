// Where an executor's workers come from, and how they start.
import { badOption, checkOptional } from "../base/checks.ts";
import { bindToContext } from "../platform/async_context.ts";
import { resolvePackage, toModuleUrl } from "../platform/module_url.ts";
import { obstacleToProcesses } from "../platform/process/command.ts";
import { isUrl } from "../platform/realms.ts";
import { hasWorkers } from "../platform/runtime.ts";
import { hostAdapter } from "../platform/thread/adapters.ts";
import type { Startup, WorkerLike, WorkerSource } from "../platform/thread/types.ts";
import { warnIfProgram } from "../platform/toolchains/one_file.ts";
import { loadsOutsideTestRunner } from "../platform/toolchains/test_runner.ts";
import type { Config } from "../pool/config.ts";
import type { Logger } from "../pool/logger.ts";
import type { Registry } from "../tasks/registry.ts";
import { nameForWorkers } from "../worker/boot.ts";

/**
 * The options that say what a worker runs.
 * @ignore
 */
export interface WorkerSourceOptions {
  /**
   * The URL or absolute path of the task module, or a function that creates a worker, for bundlers. Outside browsers the
   * function passes `name` on as the worker's name. Default: the `url` of `tasks`.
   */
  readonly worker?: string | URL | ((name: string) => WorkerLike);
  /** `"process"` makes each worker a child process, whose crash or kill the host always survives. Default: `"thread"`. */
  readonly isolation?: "thread" | "process";
  /** Modules that each worker imports, in order, before the task module: URLs, absolute paths or names of packages. */
  readonly preload?: readonly (string | URL)[];
  /** The whole environment of each worker. Default: a copy of the host's. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** The flags of each process, and on Node of each thread. Default: the host's. */
  readonly execArgv?: readonly string[];
}

export const ACTION = "create AsyncExecutor";

export function chooseWorkers(
  options: WorkerSourceOptions,
  registry: Registry | undefined,
  parallelism: number,
  logger: Logger,
): Pick<Config, "source" | "startup" | "workerName"> {
  const { worker = registry?.bundled?.worker } = options;
  checkIsolation(options.isolation, worker);
  const source = chooseSource(worker, registry, parallelism, logger);
  const url = typeof source === "string" ? source : "";
  const isOwnModule = url !== "" && worker === undefined;
  const startup = toStartup(options, url, isOwnModule ? registry!.servedBy : undefined, logger);
  const name = source === undefined ? "" : nameForWorkers(url);
  const warn = logger.warnOnce;
  if (isOwnModule && !loadsOutsideTestRunner(url, { name, startup, warn })) {
    return { source: undefined, startup: { ...startup, isProcess: false }, workerName: "" };
  }
  if (isOwnModule && !startup.servedBy) warnIfProgram(url, warn);
  return { source, startup, workerName: name };
}

function checkIsolation(isolation: WorkerSourceOptions["isolation"], worker: WorkerSourceOptions["worker"]): void {
  if (isolation === undefined || isolation === "thread") return;
  if (isolation !== "process") throw badOption(ACTION, "isolation", '"thread" or "process"', isolation);
  const obstacle = obstacleToProcesses(worker);
  if (obstacle) throw new TypeError(`Cannot ${ACTION} with isolation: "process": ${obstacle}`);
}

function chooseSource(
  worker: WorkerSourceOptions["worker"],
  registry: Registry | undefined,
  parallelism: number,
  logger: Logger,
): WorkerSource | undefined {
  if (worker !== undefined && typeof worker !== "function" && !isLocation(worker)) {
    throw badOption(ACTION, "worker", "a URL, an absolute path or a function", worker);
  }
  if (parallelism > 0 && typeof worker === "function") return bindToContext(worker);
  if (parallelism > 0 && hasWorkers()) {
    const location = worker ?? registry?.url;
    if (location !== undefined) return toUrl(worker === undefined ? "url" : "worker", `${location}`);
    throw new TypeError(
      `Cannot ${ACTION}: it is not known where the task module is. Give defineTasks { url: import.meta.url }, ` +
        'or give the executor "worker", or a "parallelism" of 0.',
    );
  }
  if (!registry) throw new TypeError(`Cannot ${ACTION}: running tasks in the calling thread needs the "tasks" option`);
  if (parallelism > 0) logger.write("warn", "this platform has no workers, so tasks run in the calling thread");
  return undefined;
}

/** `url` is "" unless the executor creates its workers from one. */
function toStartup(options: WorkerSourceOptions, url: string, servedBy: string | undefined, logger: Logger): Startup {
  const { preload = [], env, execArgv } = options;
  checkList("preload", preload, isLocation, "URLs, paths or names");
  checkList("execArgv", execArgv ?? [], (flag) => typeof flag === "string", "strings");
  checkOptional(ACTION, "env", env, "object");
  const variables = env && Object.entries(env).filter(([, value]) => value !== undefined);
  const ifHonoured = <T>(option: string, value: T | undefined, isPossible: boolean): T | undefined => {
    if (url && isPossible) return value;
    const why = url ? "this runtime lacks it" : "it needs workers that the executor creates from a URL";
    // An empty list asks for nothing.
    if (value && (value as { length?: unknown }).length !== 0) {
      logger.write("warn", `"${option}" has no effect: ${why}`);
    }
  };
  const toSpecifier = (module: string): string =>
    /^[@\w]/.test(module) && !toModuleUrl(module) ? resolvePackage(module, url) : toUrl("preload", module);
  const isProcess = url !== "" && options.isolation === "process";
  const { takesEnv, takesFlags } = hostAdapter({ isProcess });
  return {
    isProcess,
    servedBy,
    preload: ifHonoured("preload", preload, true)?.map((module) => toSpecifier(`${module}`)) ?? [],
    env: ifHonoured(
      "env",
      variables && Object.fromEntries(variables.map(([key, value]) => [key, `${value}`])),
      takesEnv,
    ),
    execArgv: ifHonoured("execArgv", execArgv?.slice(), takesFlags),
  };
}

function isLocation(value: unknown): boolean {
  return typeof value === "string" || isUrl(value);
}

function checkList(option: string, list: unknown, test: (item: unknown) => boolean, items: string): void {
  if (!Array.isArray(list) || !list.every(test)) throw badOption(ACTION, option, `an array of ${items}`, list);
}

function toUrl(option: string, location: string): string {
  const url = toModuleUrl(location);
  if (url) return url;
  const needs = `a URL or an absolute path, such as new URL(${JSON.stringify(location)}, import.meta.url)`;
  throw badOption(ACTION, option, needs, location);
}
