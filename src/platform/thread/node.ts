// The threads of Node.
import { hasPermissionModel, withHostPermissions } from "../node_permissions.ts";
import { processScope } from "../process/scope.ts";
import { hostProcess } from "../runtime.ts";
import { hostFlags, hostLoader, isTsx } from "../toolchains/loaders.ts";
import { bootstrapScript, needsScript, THROW_ON_NEXT_TICK, toDataUrl } from "./bootstrap.ts";
import { NO_MEMORY_LIMIT } from "./memory_limit.ts";
import { divertOutput, flushOutput } from "./output.ts";
import type { ThreadRecord } from "./record.ts";
import { exitWithFailure, processLife, webWorkerLife } from "./server_life.ts";
import { isWebWorker, standardPort } from "./standard_worker.ts";
import { threadRecord } from "./this_thread.ts";
import type { HostAdapter, Scope, SpawnOptions, Startup } from "./types.ts";
import { type AnyWorker, connectNodeWorker, connectStandardWorker, isNodeWorker } from "./worker_handle.ts";
import { passName } from "./worker_name.ts";
import { createThread, parentPort } from "./worker_threads.ts";

/** V8 puts these flags above the limit of each worker. A size of 0 is no size. */
const HEAP_FLAG = /--?max[-_](old[-_]space|heap)[-_]size([-_]percentage)?(?=[="\s]+0*[1-9.])/;
const TYPESCRIPT_REFUSED = /^ERR_(UNKNOWN_FILE_EXTENSION|WORKER_UNSUPPORTED_EXT|UNSUPPORTED_(TYPESC|NODE_MOD))/;
/** The flags for the permissions that a start needs. */
const GRANTED_BY: Record<string, string> = { WorkerThreads: "--allow-worker", FileSystemRead: "--allow-fs-read" };

export const NODE_HOST: HostAdapter = {
  takesEnv: true,
  takesFlags: true,
  survivesUnreadable: true,
  sharesMemory: () => typeof SharedArrayBuffer !== "undefined",

  obstacleToMemoryLimit(source): string | undefined {
    if (typeof source !== "string") return NO_MEMORY_LIMIT;
    const flag = HEAP_FLAG.exec(hostFlags().join(" "));
    return flag ? `${flag[0]}, in NODE_OPTIONS or on the command line, overrides it` : undefined;
  },

  startRemedy(url, cause): string | undefined {
    const { code = "", permission = "" } = Object(cause) as { code?: string; permission?: string };
    if (code === "ERR_ACCESS_DENIED" && permission in GRANTED_BY) return `Run Node with ${GRANTED_BY[permission]}.`;
    if (!/\.[cm]?tsx?$/.test(url) || !TYPESCRIPT_REFUSED.test(code)) return undefined;
    return "This Node cannot run that TypeScript: run the program with tsx, compile the module to JavaScript, " +
      "or use Node 22.18 or later.";
  },

  spawn(source, options, events) {
    const worker = passName(options.name, typeof source === "function" ? source : () => create(source, options));
    // The user's function may return an imitation of the standard kind.
    return isNodeWorker(worker) ? connectNodeWorker(worker, events) : connectStandardWorker(worker, events);
  },
};

function create(url: string, options: SpawnOptions): AnyWorker {
  const { name, startup } = options;
  // Node refuses a file if the host has `--input-type`.
  const refusesFiles = hostFlags().some((flag) => flag.startsWith("--input-type"));
  const isFileEnough = !needsScript(startup) && !hostLoader(url, startup.execArgv) && !refusesFiles;
  const entry = new URL(isFileEnough ? url : toDataUrl(nodeScript(url, { name }, startup)));
  return createThread(entry, { ...options, startup: limitedStartup(url, options) });
}

/** A thread that is given neither flags nor an environment inherits all by itself. */
function limitedStartup(url: string, { startup, warn }: SpawnOptions): Startup {
  if (!hasPermissionModel() || !(startup.execArgv || startup.env)) return startup;
  return { ...startup, ...withHostPermissions(startup, hostProcess()!.execArgv, url, warn) };
}

/** The script of a thread or a process. It loads the module through whatever compiles the host's own. */
export function nodeScript(url: string, record: ThreadRecord, startup: Startup, prologue = ""): string {
  const loader = hostLoader(url, [...startup.preload, ...startup.execArgv ?? []]);
  const preload = loader ? startup.preload.filter((module) => !isTsx(module)) : startup.preload;
  return bootstrapScript(url, record, { ...startup, preload }, {
    prologue: `${prologue}\n${loader?.register ?? ""}`,
    load: loader?.load,
    // Node 20 may abort if a worker is terminated as a top-level await begins.
    ending: THROW_ON_NEXT_TICK,
  });
}

export function nodeScope(): Scope {
  if (isWebWorker()) return { ...standardPort(), ...webWorkerLife(exitWithFailure) };
  if (threadRecord().isProcess) return processScope(processLife(exitWithFailure));
  return { ...parentPort(), ...processLife(exitWithFailure), divertOutput, flushOutput };
}
