// The adapter for esbuild and `Bun.build`. Neither knows workers, so each is a build of its own, with the same options,
// whose script the main build takes as an asset.
import type { Formats, Plugin } from "./builder.ts";
import { bunBuilder, type BunOptions } from "./bun_builder.ts";
import { descriptionSource, failingWorker } from "./description.ts";
import { ENTRY, entryOf, entrySource, targetOfEntry } from "./entries.ts";
import { type EsbuildBuild, esbuildBuilder } from "./esbuild_builder.ts";
import { files, paths, shortHash, stemOf, withSlashes } from "./node.ts";
import { mayHaveReferences } from "./references.ts";
import type { Target } from "./targets.ts";
import { outlineText } from "./text_reader.ts";
import { transform } from "./transform.ts";

type Callback = (args: { readonly path: string }) => object | undefined | Promise<object>;

interface Build extends EsbuildBuild {
  /** Only from Bun. */
  readonly config?: BunOptions;
  onResolve(options: { filter: RegExp }, callback: Callback): void;
  onLoad(options: { filter: RegExp; namespace: string }, callback: Callback): void;
}

/** The namespaces of descriptions, and of the scripts of workers. */
const NAME = "async-task";
const WORKER = "async-task-worker";

/** The plugin for esbuild, and for `Bun.build`. */
export function esbuild(): { name: string; setup(build: unknown): void } {
  return pluginWithin([]);
}

/** `parents` name the workers that are being built, the innermost last. */
function pluginWithin(parents: readonly string[]): ReturnType<typeof esbuild> {
  return { name: NAME, setup: (build) => setup(build as Build, parents) };
}

function setup(build: Build, parents: readonly string[]): void {
  const builder = build.config ? bunBuilder(build.config) : esbuildBuilder(build);
  if (!builder.isBundling) return;
  const targets = new Map<string, Target>();
  const specifierOf = (target: Target): string => {
    const name = workerNameOf(target, builder.root);
    targets.set(name, target);
    return `${NAME}:${name}`;
  };

  build.onResolve({ filter: /^async-task(-worker)?:/ }, ({ path }) => {
    const [, namespace, name] = /^([^:]*):(.*)/.exec(path)!;
    return { namespace, path: name };
  });

  build.onLoad({ filter: /./, namespace: NAME }, ({ path: name }) => {
    return { contents: describeAsset(targets.get(name)!, name, builder.formats, parents), loader: "js" };
  });

  build.onLoad({ filter: /./, namespace: WORKER }, ({ path }) => {
    const name = path.slice(0, -builder.formats.extension.length);
    const others = builder.plugins.filter((plugin) => plugin.name !== NAME).map(withoutEnding);
    const plugins = [pluginWithin([...parents, name]), ...others];
    return builder.buildWorker({ entry: entryOf(targets.get(name)!), name, plugins });
  });

  build.onResolve({ filter: ENTRY }, ({ path }) => ({ path: paths().resolve(path), namespace: "file" }));

  build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: "file" }, ({ path }) => {
    const target = targetOfEntry(path);
    if (target) return { contents: entrySource(target), loader: "js" };
    // Another plugin may have made up the path.
    const source = files().existsSync(path) ? files().readFileSync(path, "utf8") : "";
    if (!mayHaveReferences(source)) return undefined;
    const { code, warnings } = transform(source, path, outlineText(source, path), specifierOf);
    return builder.toResult(path, code, warnings);
  });
}

/** Two task modules may have one name, and the names of assets need have no hash. */
function workerNameOf(target: Target, root: string): string {
  const entry = withSlashes(paths().relative(root, entryOf(target)));
  return `${stemOf(target.file)}-${shortHash(entry)}`;
}

/** What another plugin does at the end, such as writing a page or starting a server, is meant for the main build. */
function withoutEnding(plugin: Plugin): Plugin {
  return { ...plugin, setup: (build) => plugin.setup({ ...build as object, onEnd(): void {}, onDispose(): void {} }) };
}

function describeAsset(target: Target, name: string, formats: Formats, parents: readonly string[]): string {
  // The calling thread loads the worker's script too. Without chunks, an import of the module would put it in the page's.
  // The exports of CommonJS are its default export, which Bun unwraps and Node does not.
  const unwrap = formats.ofWorker === "cjs" ? ".then((all) => all.default.default ? all.default : all)" : "";
  const importEntry = `import(worker)${unwrap}`;
  return descriptionSource(target, { prologue: declareWorker(name, formats, parents), worker: "worker", importEntry });
}

function declareWorker(name: string, { extension, ownUrl }: Formats, parents: readonly string[]): string {
  if (name === parents.at(-1)) return `const worker = String(${ownUrl});`;
  if (parents.includes(name)) {
    return `const worker = ${failingWorker("Cannot bundle task modules whose workers start each other in a circle")};`;
  }
  return `import path from ${JSON.stringify(`${WORKER}:${name}${extension}`)};
const worker = new URL(path, ${ownUrl}).href;`;
}
