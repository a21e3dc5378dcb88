// A worker as a further entry of a build by Rollup, or of Vite's for a server. Frameworks bundle such a build once more,
// and would lose a file that only a URL names.
import { descriptionSource, failingWorker } from "./description.ts";
import { entryOf, targetOfEntry } from "./entries.ts";
import { paths, stemOf, withSlashes } from "./node.ts";
import { reachable } from "./reachable.ts";
import { MARK } from "./references.ts";
import type { Target } from "./targets.ts";

export interface ChunkEmitter {
  /** Absent in Rollup. */
  readonly environment?: unknown;
  emitFile(chunk: { type: "chunk"; id: string; name: string; preserveSignature: "strict" }): string;
}

export interface OutputChunk {
  readonly facadeModuleId?: string | null;
  readonly imports?: readonly string[];
  readonly moduleIds?: readonly string[];
}

export interface ModuleGraph {
  getModuleInfo(id: string): { readonly importedIds: readonly string[] } | null;
}

const IMPORTED_PATH = /\b(?:import|require)\s*\(\s*["'`](.*?)["'`]/;
const MERGED = "A later bundler has merged the worker's script into the program. Have it split dynamic imports off.";
/** A description after bundling, from its import to the end of its field `worker`. */
const EARLIER_CHUNK = /\bimport\(["'`](\.[^"'`]*)["'`]\)(?:(?!\bimport\()[^])*?(?=bundledTasks:)/g;

/** Every bundler follows an import and corrects its path, so the description reads the worker's path from one. */
export function describeChunk(emitter: ChunkEmitter, target: Target): string {
  const id = entryOf(target);
  const name = `${stemOf(target.file)}.worker`;
  emitter.emitFile({ type: "chunk", id, name, preserveSignature: "strict" });
  // In its build by Rollup, Nitro puts the URL of the whole server in place of the usual spelling.
  const ownUrl = emitter.environment ? "import.meta.url" : 'import.meta["url"]';
  return descriptionSource(target, {
    prologue: `const importEntry = () => import(${JSON.stringify(id)});
const path = ${IMPORTED_PATH}.exec(importEntry)?.[1];`,
    worker: `path ? new URL(path, ${ownUrl}).href : ${failingWorker(MERGED)}`,
    importEntry: "importEntry()",
  });
}

/**
 * If `code` is the output of an earlier build, gives each of its workers an entry in this one. Nitro needs that, as it
 * replaces `import.meta.url`, and would put what a worker shares with the server into the server's file.
 */
export function followEarlierChunks(
  code: string,
  file: string,
  specifierOf: (target: Target) => string,
): string | undefined {
  if (!code.includes("bundledTasks:")) return undefined;
  let imports = "";
  const changed = code.replace(EARLIER_CHUNK, (match, path: string, offset: number) => {
    const target = { file: withSlashes(paths().resolve(paths().dirname(file), path)), isPlain: false };
    imports += `\n;import __asyncTask${offset} from ${JSON.stringify(specifierOf(target))};`;
    return `${match}...{ worker: __asyncTask${offset}.${MARK}.worker }, `;
  });
  return imports ? changed + imports : undefined;
}

/** Returns a warning for each worker whose chunks hold more of the program than it imports, as `manualChunks` can cause. */
export function warningsOfSharedChunks(graph: ModuleGraph, bundle: Record<string, OutputChunk>): string[] {
  return Object.entries(bundle).flatMap(([name, { facadeModuleId: entry }]) => {
    const target = entry && targetOfEntry(entry);
    if (!target) return [];
    const needed = reachable([entry], (id) => graph.getModuleInfo(id)?.importedIds);
    const chunks = reachable([name], (file) => bundle[file]?.imports);
    const loaded = [...chunks].flatMap((file) => bundle[file]?.moduleIds ?? []);
    const extra = loaded.find((id) => !needed.has(id) && !/^\0|[\\/]node_modules[\\/]/.test(id));
    if (!extra) return [];
    return `Each worker of ${target.file} will also run ${extra}, as they share a chunk. Keep them apart in the ` +
      "options that group modules into chunks.";
  });
}
