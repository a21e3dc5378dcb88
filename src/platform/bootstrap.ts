// A worker that needs more than its module starts from a script, which is made here.
import { hostLoader, isTsx } from "./loaders.ts";
import { runtime } from "./runtime.ts";
import { FAILURE_KEY, PREFIX } from "./thread_record.ts";

/** How to start a worker from the URL of a module. */
export interface Startup {
  readonly preload: readonly string[];
  /** For a plain module: the URL of the library's module that serves it. */
  readonly servedBy: string | undefined;
  readonly env: Readonly<Record<string, string | undefined>> | undefined;
  readonly execArgv: readonly string[] | undefined;
}

/** Bun refuses a long `data:` URL, and in a browser such a worker has no origin. A blob lives for good, so each is reused. */
const blobs = /* @__PURE__ */ new Map<string, string>();

/** The URL of a script that does all that `startup` says and then loads `url`. `isStandard` is for Bun. */
export function bootstrapUrl(
  url: string,
  name: string,
  { preload, servedBy, execArgv = [] }: Startup,
  isStandard = false,
): string {
  const text = JSON.stringify;
  const loader = runtime() === "node" ? hostLoader(url, [...preload, ...execArgv]) : undefined;
  if (runtime() === "node" && loader) preload = preload.filter((module) => !isTsx(module));
  const load = loader?.load ?? `await import(${text(url)})`;
  let script = `const self = globalThis[Symbol.for("${PREFIX}")] = ${text({ name, isStandard })};
self.loaded = (async () => {
  ${loader?.register ?? ""}
  for (const url of ${text(preload)}) await import(url);
  ${servedBy ? `(await import(${text(servedBy)})).serveModule(${load}, ${text(url)})` : load};
})();
`;
  // Safari says nothing when a top-level await fails, and Node 20 may abort if a worker is terminated as one begins.
  if (runtime() === "browser") script += "self.loaded.catch(reportError)";
  else if (runtime() === "node") script += "self.loaded.catch((error) => process.nextTick(() => { throw error }))";
  else script += "await self.loaded";
  if (runtime() === "bun" && isStandard) {
    script = `addEventListener("error", ({ error }) => { try { postMessage({ "${FAILURE_KEY}": error }) } catch {} });
${script}`;
  }
  if (runtime() === "node" || runtime() === "deno") return `data:text/javascript,${encodeURIComponent(script)}`;
  if (!blobs.has(script)) blobs.set(script, URL.createObjectURL(new Blob([script], { type: "text/javascript" })));
  return blobs.get(script)!;
}
