// A worker that needs more than its module starts from a script, which is made here.
import { FAILURE_KEY, PREFIX } from "../../base/protocol_version.ts";
import { runtime } from "../runtime.ts";
import { hostLoader, isTsx } from "../toolchains/loaders.ts";
import type { ThreadRecord } from "./record.ts";

/** How to start a worker from the URL of a module. */
export interface Startup {
  readonly isProcess?: boolean;
  readonly preload: readonly string[];
  /** For a plain module: the URL of the library's module that serves it. */
  readonly servedBy: string | undefined;
  readonly env: Readonly<Record<string, string | undefined>> | undefined;
  readonly execArgv: readonly string[] | undefined;
}

/** Bun refuses a long `data:` URL, and in a browser such a worker has no origin. A blob lives for good, so each is reused. */
const blobs = /* @__PURE__ */ new Map<string, string>();

/** A script that makes `record` the worker's own, does all that `startup` says, and then loads `url`. */
export function bootstrapScript(
  url: string,
  record: ThreadRecord,
  { preload, servedBy, execArgv = [] }: Startup,
  prologue = "",
): string {
  const text = JSON.stringify;
  const loader = runtime() === "node" ? hostLoader(url, [...preload, ...execArgv]) : undefined;
  if (runtime() === "node" && loader) preload = preload.filter((module) => !isTsx(module));
  // Deno needs no permission for an import whose URL is written out.
  const importOf = (module: string): string => `await import(${text(module)})`;
  const load = loader?.load ?? importOf(url);
  // Safari says nothing when a top-level await fails, and Node 20 may abort if a worker is terminated as one begins.
  const end = runtime() === "browser"
    ? "self.loaded.catch(reportError)"
    : runtime() === "node" || record.isProcess
    ? "self.loaded.catch((error) => process.nextTick(() => { throw error }))"
    : "await self.loaded";
  return `{const self = globalThis[Symbol.for("${PREFIX}")] = ${text(record)};
self.loaded = (async () => {
  ${runtime() === "browser" ? "" : `${prologue}\n${loader?.register ?? ""}`}
  ${preload.map(importOf).join(";")};
  ${servedBy ? `(${importOf(servedBy)}).serveModule(${load}, ${text(url)})` : load};
})();
${end}}`;
}

/** The URL of that script, for a thread. `isStandard` is for Bun. */
export function bootstrapUrl(url: string, name: string, startup: Startup, isStandard = false): string {
  let script = bootstrapScript(url, { name, isStandard }, startup);
  if (runtime() === "bun" && isStandard) {
    script = `addEventListener("error", ({ error }) => { try { postMessage({ "${FAILURE_KEY}": error }) } catch {} });
${script}`;
  }
  if (runtime() === "node" || runtime() === "deno") return `data:text/javascript,${encodeURIComponent(script)}`;
  if (!blobs.has(script)) blobs.set(script, URL.createObjectURL(new Blob([script], { type: "text/javascript" })));
  return blobs.get(script)!;
}
