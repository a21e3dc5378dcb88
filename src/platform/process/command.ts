// The command that starts another copy of this runtime, to run a script from its standard input.
import { builtin, globals, hasWorkers, hostProcess, runtime } from "../runtime.ts";
import type { Command, Startup } from "../thread/types.ts";
import { denoCommand } from "./deno_command.ts";

export const BUN_RAM_SIZE = "BUN_JSC_forceRAMSize";

/** Flags that say what the host runs or how, or that take a port. Each may be followed by its value. */
const HOST_ONLY =
  /^(-[epi]+|--(eval|print|interactive|input-type|run|env-file.*|hot|watch.*|inspect.*|debug-port|(experimental-)?test.*))(=|$)/;

/** Why workers cannot be processes here, if they cannot. */
export function obstacleToProcesses(source: unknown): string | undefined {
  if (!hostProcess() || !hasWorkers()) return "this platform has no processes";
  if (typeof source === "function") return '"worker" must be the URL or path of the task module, and not a function';
  // Before that, a child cannot use a pipe beyond the standard three.
  if (/^2\.([0-8]\.|9\.[01]\b)/.test(globals.Deno?.version.deno ?? "")) return "it needs Deno 2.9.2 or later";
  const isCompiled = runtime() === "node"
    ? builtin<{ isSea(): boolean }>("node:sea")?.isSea()
    : globals.Deno?.build.standalone ?? /^(\/\$bunfs|B:.~BUN)/.test(globals.Bun!.main);
  return isCompiled ? "a compiled executable can start only its own program" : undefined;
}

export function commandFor(
  url: string,
  startup: Startup,
  limitMb: number | undefined,
  warn: (message: string) => void,
): Command {
  const mb = limitMb && Math.ceil(limitMb);
  // An engine that knows the limit collects its garbage before the watchdog has to act.
  const heapFlags = mb
    ? [`--max-old-space-size=${mb}`, `--max-semi-space-size=${Math.min(16, Math.ceil(mb / 32))}`]
    : [];
  if (runtime() === "deno") return denoCommand(url, startup, heapFlags, warn);
  const process = hostProcess()!;
  const flags = startup.execArgv ?? withoutHostOnly(process.execArgv);
  const env = { ...startup.env ?? process.env };
  if (runtime() === "bun") {
    if (mb) env[BUN_RAM_SIZE] = `${mb * 2 ** 20}`;
    return { args: [...flags, "run", "-"], env };
  }
  if (process.versions.electron) env.ELECTRON_RUN_AS_NODE = "1";
  return { args: [...flags, ...heapFlags, "-"], env };
}

function withoutHostOnly(flags: readonly string[]): string[] {
  // ts-node adds its own script and options, which would make the worker another ts-node.
  const end = flags.findIndex((flag) => /[\\/]ts-node[\\/]dist[\\/]bin/.test(flag));
  if (end >= 0) flags = flags.slice(0, end);
  let isDropped = false;
  return flags.filter((flag) => {
    if (flag.startsWith("-")) isDropped = HOST_ONLY.test(flag);
    return !isDropped;
  });
}
