// The threads of Deno. It cannot stop one that is in a loop.
import { keepProgramAlive } from "../event_loop.ts";
import { importUrl } from "../module_url.ts";
import { processScope } from "../process/scope.ts";
import { globals, hostProcess, isOldDeno, isPermitted } from "../runtime.ts";
import { AWAIT_LOADING, bootstrapScript, needsScript, toDataUrl } from "./bootstrap.ts";
import { shouldSkipTypeCheck, SKIP_TYPE_CHECK } from "./deno_type_check.ts";
import { NO_MEMORY_LIMIT } from "./memory_limit.ts";
import { exitWithFailure, processLife, webWorkerLife } from "./server_life.ts";
import { createStandardWorker, isWebWorker, standardPort } from "./standard_worker.ts";
import { threadRecord } from "./this_thread.ts";
import type { HostAdapter, Life, Port, Scope, SpawnOptions, Thread, ThreadEvents } from "./types.ts";
import {
  type AnyWorker,
  connectNodeWorker,
  connectStandardWorker,
  isNodeWorker,
  noticingLoad,
} from "./worker_handle.ts";
import { passName } from "./worker_name.ts";
import { createThread, parentPort, workerThreads } from "./worker_threads.ts";

const PORTS_EVENT = "async-task:ports";

export const DENO_HOST: HostAdapter = {
  takesEnv: true,
  takesFlags: false,
  survivesUnreadable: false,
  sharesMemory: () => typeof SharedArrayBuffer !== "undefined",
  obstacleToMemoryLimit: () => NO_MEMORY_LIMIT,

  startRemedy(_url, cause): string | undefined {
    const { name = "", message = "" } = Object(cause) as { name?: string; message?: string };
    if (!/^(NotCapable|PermissionDenied)$/.test(name) && !/Requires \w+ access/.test(message)) return undefined;
    return `Run Deno with ${/--allow-\w+/.exec(message)?.[0] ?? "--allow-read"}.`;
  },

  spawn(source, options, events) {
    const thread = typeof source === "function"
      ? connect(hostProcess() ? passName(options.name, source) : source(options.name), events)
      : connect(create(source, options), namingMissingImports(source, events));
    return { ...thread, mustBeAsked: true, canBeForced: false };
  },
};

function create(url: string, options: SpawnOptions): AnyWorker {
  const { name, startup } = options;
  const isFile = url.startsWith("file:");
  // The standard kind cannot be unref'd and ends silently, so it serves only what the other kind refuses to load.
  if (!isFile && !needsScript(startup) && !startup.env) return createStandardWorker(url, name);
  // Copying the environment takes a permission. An older Deno shares it anyway, and fails on being asked to.
  const env = startup.env ?? (isPermitted("env") || isOldDeno() ? undefined : workerThreads().SHARE_ENV);
  if (shouldSkipTypeCheck(url, startup)) {
    const script = bootstrapScript(url, { name }, startup, SKIP_TYPE_CHECK);
    return passName(name, () => createThread(script, options, { env, eval: true }));
  }
  const isFileEnough = isFile && !needsScript(startup);
  const entry = isFileEnough ? url : toDataUrl(bootstrapScript(url, { name }, startup, { ending: AWAIT_LOADING }));
  return passName(name, () => createThread(new URL(entry), options, { env }));
}

function connect(worker: AnyWorker, events: ThreadEvents): Thread {
  if (!isNodeWorker(worker)) return connectStandardWorker(worker, events);
  if (!isOldDeno()) return connectNodeWorker(worker, events);
  // There it is a cover on the standard kind: its error is an event, and no exit need follow.
  const ended = (cause: unknown): void => events.ended(cause, false);
  const thread = connectNodeWorker(worker, { ...events, ended });
  worker.on!("error", (event) => ended(new Error((event as Error).message)));
  return { ...thread, reportsExit: false };
}

/** Deno blames a worker's entry module for any import that is missing. */
function namingMissingImports(url: string, events: ThreadEvents): ThreadEvents {
  let isLoaded = false;
  return {
    ...noticingLoad(events, () => isLoaded = true),
    ended(cause, isDrained): void {
      const mayBeMisled = !isLoaded && /^Cannot find module/.test((cause as Error | undefined)?.message ?? "");
      if (mayBeMisled) findMissingImport(url, cause).then((found) => events.ended(found, isDrained));
      else events.ended(cause, isDrained);
    },
  };
}

/** It runs no code of the module. */
async function findMissingImport(url: string, cause: unknown): Promise<unknown> {
  const unlinkable = `import ${JSON.stringify(url)}; import { nothing } from "data:text/javascript,"`;
  const error = await importUrl(toDataUrl(unlinkable)).catch((error) => error);
  return /not found/i.test(error.message) ? error : cause;
}

export function denoScope(): Scope {
  if (isWebWorker()) return { ...standardPort(), ...lifeAsWebWorker() };
  if (threadRecord().isProcess) return processScope(processLife(exitWithFailure));
  return { ...portWithoutWalk(), ...isOldDeno() ? lifeAsWebWorker() : processLife(closeThread) };
}

/** `process.exit` spins for ever in a thread that has been terminated meanwhile. */
function closeThread(): void {
  globals.close!();
}

function lifeAsWebWorker(): Life {
  // The standard kind has no option for a copy of the environment.
  const process = isPermitted("env") && hostProcess();
  if (process) process.env = { ...process.env };
  return webWorkerLife(closeThread);
}

/**
 * Deno's `on` searches each message for ports, to give them Node's methods, and walks a typed array element by element.
 * `addEventListener` does not, so `on` is shown the ports alone, in an event of their own.
 */
function portWithoutWalk(): Port {
  const port = workerThreads().parentPort!;
  return {
    ...parentPort(),
    listen(onMessage, onUnreadable): void {
      port.on(PORTS_EVENT, () => {});
      // Deno 2.6 ends a worker that has no listener by `on`, once it is idle.
      if (isOldDeno()) keepProgramAlive();
      port.addEventListener("message", ({ data, ports }) => {
        if (ports.length > 0) dispatchEvent(new MessageEvent(PORTS_EVENT, { data: ports }));
        onMessage(data);
      });
      port.on("messageerror", onUnreadable);
    },
  };
}
