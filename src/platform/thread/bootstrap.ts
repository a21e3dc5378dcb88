// A worker that needs more than its module starts from a script, which is made here.
import { PREFIX } from "../../base/protocol_version.ts";
import { hostProcess } from "../runtime.ts";
import type { ThreadRecord } from "./record.ts";
import type { Startup } from "./types.ts";

/** The parts of the script that differ between runtimes. In them, `self` is the worker's record. */
export interface ScriptParts {
  /** Statements that run first. They may await. */
  readonly prologue?: string;
  /** The expression that loads the module, where an import would not. */
  readonly load?: string | undefined;
  /** The statement that makes a failure of `self.loaded` an uncaught error. */
  readonly ending: string;
}

export const AWAIT_LOADING = "await self.loaded";
export const THROW_ON_NEXT_TICK = "self.loaded.catch((error) => process.nextTick(() => { throw error }))";

/** A blob lives for good, so each is reused. */
const blobs = /* @__PURE__ */ new Map<string, string>();

export function needsScript({ servedBy, preload }: Startup): boolean {
  return servedBy !== undefined || preload.length > 0;
}

/** A script that makes `record` the worker's own, does all that `startup` says, and then loads `url`. */
export function bootstrapScript(url: string, record: ThreadRecord, startup: Startup, parts: ScriptParts): string {
  const { preload, servedBy } = startup;
  const { prologue = "", load = importOf(url), ending } = parts;
  // Deno may type-check the script with the options of the user's project.
  return `// @ts-nocheck
{const self = globalThis[Symbol.for("${PREFIX}")] = ${JSON.stringify(record)};
self.loaded = (async () => {
  ${prologue}
  ${programNameStatement()}
  ${preload.map(importOf).join(";")};
  return ${servedBy ? `(${importOf(servedBy)}).serveModule(${load}, ${JSON.stringify(url)})` : load};
})();
${ending}}`;
}

export function toDataUrl(script: string): string {
  return `data:text/javascript,${encodeURIComponent(script)}`;
}

export function toBlobUrl(script: string): string {
  if (!blobs.has(script)) blobs.set(script, URL.createObjectURL(new Blob([script], { type: "text/javascript" })));
  return blobs.get(script)!;
}

/**
 * A module that is also a program compares its own path with `process.argv[1]`, which for a script is no file. It gets
 * one that exists and is no module.
 */
function programNameStatement(): string {
  const path = hostProcess()?.argv[0];
  return path === undefined
    ? ""
    : `Object.defineProperty(process.argv, 1, { value: ${
      JSON.stringify(path)
    }, writable: true, enumerable: true, configurable: true });`;
}

/** Deno needs no permission for an import whose URL is written out. */
function importOf(module: string): string {
  return `await import(${JSON.stringify(module)})`;
}
