// What a thread knows of itself: whether it is a worker, and whose.
import { PREFIX } from "../../base/protocol_version.ts";
import { importUrl } from "../module_url.ts";
import { globals, hostProcess, runtime } from "../runtime.ts";
import { PROCESS_ARGUMENT, type ThreadRecord } from "./record.ts";
import { isWebWorker } from "./standard_worker.ts";
import { takeName } from "./worker_name.ts";
import { workerThreads } from "./worker_threads.ts";

export function detectMainThread(): boolean {
  if (hostProcess() && (bootstrappedRecord()?.isProcess || isBeforeScript())) return false;
  // Loading `node:worker_threads` would cost a program that starts no worker some 10 ms on Bun, and 40 on Deno.
  if (globals.Bun) return globals.Bun.isMainThread;
  if (globals.Deno && globals.Window && globalThis instanceof globals.Window) return true;
  return !isWebWorker() && !(hostProcess() && workerThreads()?.isMainThread === false);
}

/** Whether this is a worker process whose script has yet to run. */
function isBeforeScript(): boolean {
  return hostProcess()?.argv[2] === PROCESS_ARGUMENT;
}

let record: ThreadRecord | undefined;

export function threadRecord(): ThreadRecord {
  if (record) return record;
  if (isBeforeScript()) return { name: "" };
  if (detectMainThread()) return record = { name: "" };
  const shared = globalThis as unknown as Record<symbol, ThreadRecord | undefined>;
  record = shared[Symbol.for(PREFIX)] ??
    { name: `${(hostProcess() && !isWebWorker() ? takeName() : globals.name) ?? ""}` };
  // Somebody else's worker is left as it is.
  if (record.name.startsWith(PREFIX) || mayListenForGreeting()) shared[Symbol.for(PREFIX)] = record;
  return record;
}

/** The record of a worker that has started from the library's script. Unlike `threadRecord`, it loads nothing. */
export function bootstrappedRecord(): ThreadRecord | undefined {
  return Reflect.get(globalThis, Symbol.for(PREFIX));
}

/** Whether listening can disturb nobody. Outside browsers it can take a foreign worker's message, and keep it alive. */
export function mayListenForGreeting(): boolean {
  return runtime() === "browser" && isWebWorker();
}

/**
 * In a worker of Safari whose name starts with `prefix`, resolves when its module has run, and reports if a top-level
 * `await` fails. Safari says nothing of that by itself, and lets only the first import of a module wait for it.
 */
export function watchEntryModule(prefix: string): Promise<unknown> | undefined {
  // Only its engine gives an error a `line`.
  if (!mayListenForGreeting() || !("line" in new Error()) || !`${globals.name}`.startsWith(prefix)) return;
  try {
    // It throws only in a module. The import would run a classic script again.
    globals.importScripts!();
  } catch {
    return importUrl(globalThis.location.href).catch(reportError);
  }
}
