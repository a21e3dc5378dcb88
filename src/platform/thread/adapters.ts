// Chooses the adapter of this runtime. Nothing above it asks which runtime that is.
import { PROCESS_HOST } from "../process/adapter.ts";
import { MAY_LACK_THREADS } from "../process/launch_error.ts";
import { hostProcess, runtime } from "../runtime.ts";
import { ADD_PLUGIN, looksBundled, soundsBundled } from "../toolchains/bundled.ts";
import { BROWSER_HOST, browserScope } from "./browser.ts";
import { BUN_HOST, bunScope } from "./bun.ts";
import { DENO_HOST, denoScope } from "./deno.ts";
import { NODE_HOST, nodeScope } from "./node.ts";
import type { HostAdapter, Scope, Startup } from "./types.ts";

// The build for pages puts in the answers to these tests, and so drops the other adapters.

export function hostAdapter({ isProcess }: Pick<Startup, "isProcess">): HostAdapter {
  if (hostProcess() && isProcess) return PROCESS_HOST;
  if (runtime() === "node") return NODE_HOST;
  if (runtime() === "deno") return DENO_HOST;
  if (runtime() === "bun") return BUN_HOST;
  return BROWSER_HOST;
}

/** Call it only in a worker. */
export function workerScope(): Scope {
  if (runtime() === "node") return nodeScope();
  if (runtime() === "deno") return denoScope();
  if (runtime() === "bun") return bunScope();
  return browserScope();
}

/** What to do about the usual reasons that a worker does not start. */
export function startRemedy(url: string, { isProcess, servedBy }: Startup, cause: unknown): string {
  const { message = "" } = Object(cause) as { message?: string };
  if (servedBy && `${message}`.includes(servedBy.slice(servedBy.lastIndexOf("/")))) {
    return `moduleTasks(url) needs the library as files. In a bundle, use moduleTasks(exports) in a worker file and ` +
      `give a "worker" function, or ${ADD_PLUGIN}.`;
  }
  if (isProcess && /ended by SIGABRT$/.test(message)) return MAY_LACK_THREADS;
  // A process fails to load a module for the same reasons as a thread.
  const remedy = hostAdapter({ isProcess: false }).startRemedy?.(url, cause) ?? "";
  const mayBeBundled = url !== "" && (remedy ? looksBundled(url) : soundsBundled(message));
  if (!mayBeBundled) return remedy;
  return `${remedy} If a build has moved or merged the module, ${ADD_PLUGIN}, or give a "worker" function.`.trim();
}
