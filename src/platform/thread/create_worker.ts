// Which kind of worker each runtime gets, and with which options.
import { builtin, globals, hostProcess, isOldDeno, isPermitted, runtime } from "../runtime.ts";
import { hostFlags, hostLoader } from "../toolchains/loaders.ts";
import { bootstrapUrl, type Startup } from "./bootstrap.ts";
import { passName, type WorkerThreads } from "./worker_threads.ts";

export interface WorkerOptions {
  readonly name: string;
  readonly startup: Startup;
  /** Given only where the runtime honours it. */
  readonly memoryLimitMb?: number;
  /** Whether a kill has to deliver all that the worker had posted, because nothing else shows what it had started. */
  readonly needsLastMail?: boolean;
  /** Hears of an option that has no effect. */
  warn(message: string): void;
}

/** Throws what the runtime or the factory throws. */
export function createWorker(source: string | ((name: string) => unknown), options: WorkerOptions): unknown {
  const { name, startup, needsLastMail } = options;
  if (typeof source === "function") return hostProcess() ? passName(name, () => source(name)) : source(name);
  const needsScript = startup.servedBy !== undefined || startup.preload.length > 0;
  if (runtime() === "browser") return createStandard(needsScript ? bootstrapUrl(source, name, startup) : source, name);
  if (runtime() === "bun") {
    // The standard kind starts in a fraction of the time, but drops its mail when it is killed.
    const url = bootstrapUrl(source, name, startup, !needsLastMail);
    if (needsLastMail) return createThread(url, options);
    return new globals.Worker!(url, { type: "module", name, env: startup.env });
  }
  // Deno's standard Worker cannot be unref'd and ends silently, so it serves only what the other kind refuses to load.
  if (runtime() === "deno" && !needsScript && !startup.env && !source.startsWith("file:")) {
    return createStandard(source, name);
  }
  // Node refuses a file if the host has `--input-type`.
  const isFileEnough = !needsScript &&
    (runtime() === "deno"
      ? source.startsWith("file:")
      : !hostLoader(source, startup.execArgv) && !hostFlags().some((flag) => flag.startsWith("--input-type")));
  return passName(name, () => createThread(isFileEnough ? source : bootstrapUrl(source, name, startup), options));
}

function createStandard(url: string, name: string): unknown {
  return new globals.Worker!(url, { type: "module", name });
}

/** A worker of `node:worker_threads`. `more` adds to its options. */
export function createThread(url: string, options: WorkerOptions, more?: object): unknown {
  const { name, startup, memoryLimitMb, warn } = options;
  const threads = builtin<WorkerThreads>("node:worker_threads")!;
  const resourceLimits = memoryLimitMb === undefined ? undefined : { maxOldGenerationSizeMb: memoryLimitMb };
  // An older Deno shares it anyway, and fails on being asked to.
  const env = startup.env ?? (isPermitted("env") || isOldDeno() ? undefined : threads.SHARE_ENV);
  const { execArgv } = startup;
  try {
    const settings = { name, resourceLimits, env, execArgv, ...more };
    // Bun takes a blob only as a standard Worker.
    if (runtime() === "bun") return new threads.Worker(`await import("${url}")`, { ...settings, eval: true });
    return new threads.Worker(new URL(url), settings);
  } catch (error) {
    const { code, message } = error as { code?: string; message: string };
    const named = code === "ERR_WORKER_INVALID_EXEC_ARGV" ? message.split(/[:,] /) : [];
    const refused = execArgv?.filter((flag) => named.includes(flag));
    if (!refused?.length) throw error;
    warn(`"execArgv" has flags that a worker cannot take, which have no effect: ${refused.join(" ")}`);
    const taken = execArgv!.filter((flag) => !refused.includes(flag));
    return createThread(url, { ...options, startup: { ...startup, execArgv: taken } }, more);
  }
}
