// The command that starts another copy of this runtime, to run a script from its standard input.
import { withHostPermissions } from "../node_permissions.ts";
import { builtin, globals, hasWorkers, hostProcess, runtime } from "../runtime.ts";
import type { Command, SpawnOptions } from "../thread/types.ts";
import { hostFlags } from "../toolchains/loaders.ts";
import { denoCommand } from "./deno_command.ts";
import { currentDirectory, startDirectory } from "./start_directory.ts";

/** Flags that say what the host runs, where or how, or that take a port. Each may be followed by its value. */
const HOST_ONLY = [
  /^(-[epi]+|--(eval|print|interactive|input-type|entry-url|run|cwd|(build-)?snapshot.*|cron-.*))(=|$)/,
  /^--(env-file.*|hot|watch.*|inspect.*|debug-port|(experimental-)?test.*)(=|$)/,
];

/** Why workers cannot be processes here, if they cannot. */
export function obstacleToProcesses(source: unknown): string | undefined {
  if (!hostProcess() || !hasWorkers()) return "this platform has no processes";
  if (typeof source === "function") return '"worker" must be the URL or path of the task module, and not a function';
  // Before that, a child cannot use a pipe beyond the standard three.
  if (/^2\.([0-8]\.|9\.[01]\b)/.test(globals.Deno?.version.deno ?? "")) return "it needs Deno 2.9.2 or later";
  if (runtime() === "deno" && hostProcess()!.platform === "win32") {
    return "on Windows, Deno gives a process no pipes beyond the standard three. Use threads, or Node.";
  }
  const isCompiled = runtime() === "node"
    ? builtin<{ isSea(): boolean }>("node:sea")?.isSea()
    : globals.Deno?.build.standalone ?? /^(\/\$bunfs|B:.~BUN)/.test(globals.Bun!.main);
  return isCompiled ? "a compiled executable can start only its own program" : undefined;
}

export function commandFor(url: string, { startup, memoryLimitMb, warn }: SpawnOptions): Command {
  const mb = memoryLimitMb && Math.ceil(memoryLimitMb);
  // An engine that knows the limit collects its garbage before the watchdog has to act.
  const heapFlags = mb
    ? [`--max-old-space-size=${mb}`, `--max-semi-space-size=${Math.min(16, Math.ceil(mb / 32))}`]
    : [];
  if (runtime() === "deno") return denoCommand(url, startup, heapFlags, warn);

  const process = hostProcess()!;
  const { execArgv, env } = withHostPermissions(startup, withoutHostOnly(process.execArgv), url, warn);
  // The host's own flags were written for where it started, and the option for where it is.
  const cwd = startup.execArgv?.length ? currentDirectory() : startDirectory(hostFlags());
  if (runtime() === "bun") {
    const startEnv = mb ? { BUN_JSC_forceRAMSize: `${mb * 2 ** 20}` } : {};
    // Without any file named, Bun reads `.env`. Bun 1.2 has no flag against that.
    return { args: [...execArgv, "--env-file=", "run"], execArgv, env, startEnv, cwd };
  }
  const forElectron = process.versions.electron ? { ELECTRON_RUN_AS_NODE: "1" } : {};
  return { args: [...execArgv, ...heapFlags], execArgv, env: { ...env, ...forElectron }, startEnv: {}, cwd };
}

function withoutHostOnly(flags: readonly string[]): string[] {
  // ts-node adds its own script and options, which would make the worker another ts-node.
  const end = flags.findIndex((flag) => /[\\/]ts-node[\\/]dist[\\/]bin/.test(flag));
  if (end >= 0) flags = flags.slice(0, end);
  let isDropped = false;
  return flags.filter((flag) => {
    if (flag.startsWith("-")) isDropped = HOST_ONLY.some((pattern) => pattern.test(flag));
    return !isDropped;
  });
}
