// The adapter for Vite and Rollup. A page's worker is one of Vite's own. A server's is a further entry of the same build,
// and in development it gets its modules from the dev server.
import { descriptionSource } from "./description.ts";
import { entryOf, entrySource, targetOfEntry } from "./entries.ts";
import { files, paths, withoutQuery, withSlashes } from "./node.ts";
import { mayHaveReferences } from "./references.ts";
import {
  type ChunkEmitter,
  describeChunk,
  followEarlierChunks,
  type ModuleGraph,
  type OutputChunk,
  warningsOfSharedChunks,
} from "./rollup_chunks.ts";
import { kindOf, type Target, targetOf } from "./targets.ts";
import { outlineOf, transform } from "./transform.ts";
import { type Node, outlineTree } from "./tree_reader.ts";
import { type DevEnvironment, DevWorkers } from "./vite_dev_workers.ts";
import { optionsForScan } from "./vite_scan.ts";

/** What Vite and Rollup give a hook as `this`. */
interface Context extends ChunkEmitter, ModuleGraph {
  /** Absent in Rollup. */
  readonly environment?: DevEnvironment;
  readonly meta: { readonly rolldownVersion?: string };
  parse(code: string): Node;
  warn(warning: { message: string }): void;
}

interface UserConfig {
  readonly worker?: { readonly format?: string };
  readonly optimizeDeps?: { readonly exclude?: readonly string[] };
}

interface Named {
  readonly name: string;
}

const DESCRIPTION = /^\0?async-task:(plain|defined):(.*)\.js$/;

/** The plugin for Vite and Rollup, and for what builds on them: SvelteKit, Nuxt and Astro. */
export function vite(): { name: string } {
  const devWorkers = new DevWorkers();
  let root = "";
  let isVitest = false;
  /** A page can ask the dev server for any module, and Vite then serves what that imports. So only these are made. */
  const namedEntries = new Set<string>();
  const nameTarget = (target: Target): string => {
    namedEntries.add(entryOf(target));
    return specifierOf(target);
  };

  const plugin = {
    name: "async-task",

    config(this: Partial<Context> | undefined, { worker, optimizeDeps }: UserConfig): object {
      return {
        // Vite's default, a classic script, can have neither `import()` nor a top-level `await`.
        worker: { format: worker?.format ?? "es", plugins: () => [vite()] },
        optimizeDeps: optionsForScan(optimizeDeps?.exclude ?? [], this?.meta?.rolldownVersion !== undefined),
      };
    },

    configResolved(config: { root: string; plugins: Named[] }): void {
      root = config.root;
      const has = (name: RegExp): boolean => config.plugins.some((other) => name.test(other.name));
      isVitest = has(/^vitest/) && !has(/^vitest:browser/);
      putAfterCompilers(plugin, config.plugins);
    },

    resolveId(id: string): string | undefined {
      if (DESCRIPTION.test(id)) return id.replace(/^\0?/, "\0");
      const target = targetOfEntry(withoutQuery(id));
      if (!target) return undefined;
      // The dev server asks by URL.
      const candidates = [target.file.replace(/^\/@fs(\/(?=\w:))?/, ""), paths().join(root, target.file)];
      const file = candidates.find(files().existsSync);
      const query = id.slice(withoutQuery(id).length);
      return file && entryOf({ ...target, file: withSlashes(file) }) + query;
    },

    load(this: Context, id: string): string | Promise<string> | undefined {
      const [, kind, file] = DESCRIPTION.exec(id) ?? [];
      const isDescription = !!file;
      const target = isDescription ? targetOf(file, kind) : targetOfEntry(withoutQuery(id));
      if (!target) return undefined;
      if (this.environment?.mode === "dev" && !namedEntries.has(entryOf(target))) return undefined;
      return isDescription ? describeWorker(this, target, devWorkers) : entrySource(target);
    },

    transform(this: Context, code: string, id: string): { code: string; map: null } | undefined {
      // Vitest runs modules as they are, unbundled, and the library knows how to start workers there.
      if (isVitest || id.startsWith("\0")) return undefined;
      const file = withoutQuery(id);
      const changed = followEarlierChunks(code, file, nameTarget) ?? transformAndWarn(this, code, file, nameTarget);
      return changed === undefined ? undefined : { code: changed, map: null };
    },

    generateBundle(this: Context, _options: unknown, bundle: Record<string, OutputChunk>): void {
      if (this.environment?.config.consumer === "client") return;
      for (const message of warningsOfSharedChunks(this, bundle)) this.warn({ message });
    },

    watchChange: (file: string): void => devWorkers.noticeEdit(file),
    closeBundle(this: Context): void {
      devWorkers.close(this.environment);
    },
  };
  return plugin;
}

function transformAndWarn(
  context: Context,
  code: string,
  file: string,
  nameTarget: typeof specifierOf,
): string | undefined {
  if (!mayHaveReferences(code)) return undefined;
  const outline = outlineOf(code, file, () => outlineTree(context.parse(code)));
  const changed = transform(code, file, outline, nameTarget);
  for (const { text, line } of changed.warnings) context.warn({ message: `${file}:${line}: ${text}` });
  return changed.code;
}

/**
 * The plugin has to see components compiled, and `new URL(…)` before Vite makes an asset of it. No setting of `enforce`
 * lies between the two, and frameworks decide where a user's plugins go.
 */
function putAfterCompilers(plugin: Named, plugins: Named[]): void {
  const from = plugins.indexOf(plugin);
  const to = plugins.findIndex(({ name }) => name.endsWith("import-meta-url"));
  if (from >= 0 && from < to) plugins.splice(to - 1, 0, ...plugins.splice(from, 1));
}

function specifierOf(target: Target): string {
  // The ending keeps the compilers of the file's own kind away.
  return `async-task:${kindOf(target)}:${target.file}.js`;
}

async function describeWorker(context: Context, target: Target, devWorkers: DevWorkers): Promise<string> {
  const { environment } = context;
  const entry = entryOf(target);
  const importEntry = `import(${JSON.stringify(entry)})`;
  if (environment?.config.consumer === "client") {
    // Where the scan has not looked, its packages are then found as the page loads, and not at the first call.
    environment.warmupRequest?.(entry);
    const prologue = `import worker from ${JSON.stringify(`${entry}?worker&url`)};`;
    return descriptionSource(target, { prologue, worker: "worker", importEntry });
  }
  if (environment?.mode === "dev") {
    return descriptionSource(target, { ...await devWorkers.describe(environment, entry), importEntry });
  }
  return describeChunk(context, target);
}
