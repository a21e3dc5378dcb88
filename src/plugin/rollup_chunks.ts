// A worker as a further entry of a build by Rollup, or of Vite's for a server. Frameworks bundle such a build once more,
// and would lose a file that only a URL names.
import { entryOf } from "./entries.ts";
import { paths, withSlashes } from "./node.ts";
import { MARK } from "./references.ts";
import { descriptionSource, type Target } from "./transform.ts";

export interface ChunkEmitter {
  /** Absent in Rollup. */
  readonly environment?: unknown;
  emitFile(chunk: { type: "chunk"; id: string; name: string; preserveSignature: "strict" }): string;
}

const IMPORTED_PATH = /\bimport\s*\(\s*["'`](.*?)["'`]/;
/** What is left of the end of a description after bundling. */
const EARLIER_CHUNK = /new URL\(["'`]([^"'`]*)["'`],\s*import\.meta\.url\)\.href,\s*(?=bundledTasks:)/g;

/** Every bundler follows an import and corrects its path, so the description reads the worker's path from one. */
export function describeChunk(emitter: ChunkEmitter, target: Target): string {
  const id = entryOf(target);
  const name = `${paths().basename(target.file).replace(/\.\w+$/, "")}.worker`;
  const chunk = emitter.emitFile({ type: "chunk", id, name, preserveSignature: "strict" });
  // In its build by Rollup, Nitro puts the URL of the whole server in place of the usual spelling.
  const ownUrl = emitter.environment ? "import.meta.url" : 'import.meta["url"]';
  return descriptionSource(target, {
    prologue: `const importEntry = () => import(${JSON.stringify(id)});
const path = ${IMPORTED_PATH}.exec(importEntry)?.[1];`,
    // CommonJS has no import to read.
    worker: `path ? new URL(path, ${ownUrl}).href : import.meta.ROLLUP_FILE_URL_${chunk}`,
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
  descriptionOf: (target: Target) => string,
): string | undefined {
  if (!code.includes("bundledTasks:")) return undefined;
  let imports = "";
  const changed = code.replace(EARLIER_CHUNK, (match, path: string, offset: number) => {
    const target = { file: withSlashes(paths().resolve(paths().dirname(file), path)), isPlain: false };
    imports += `\n;import __asyncTask${offset} from ${JSON.stringify(descriptionOf(target))};`;
    return match.replace(".href,", `.href, ...{ worker: __asyncTask${offset}.${MARK}.worker },`);
  });
  return imports ? changed + imports : undefined;
}
