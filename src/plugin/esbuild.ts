// The adapter for esbuild and `Bun.build`. Neither knows workers, so each is a build of its own, with the same options,
// whose script the main build takes as an asset.
import { ENTRY, entryOf, entrySource, targetOfEntry } from "./entries.ts";
import { type Builder, builderOf, type PluginBuild } from "./esbuild_builders.ts";
import { files, paths, withSlashes } from "./node.ts";
import { mayHaveReferences } from "./references.ts";
import { outlineText } from "./text_reader.ts";
import { descriptionSource, failingWorker, type Target, transform } from "./transform.ts";

const NAME = "async-task";

/** The plugin for esbuild, and for `Bun.build`. */
export function esbuild(): { name: string; setup(build: unknown): void } {
  return pluginWithin([]);
}

/** `parents` are the task modules whose workers are being built, the innermost last. */
function pluginWithin(parents: readonly Target[]): ReturnType<typeof esbuild> {
  return { name: NAME, setup: (build) => setup(build as PluginBuild, parents) };
}

function setup(build: PluginBuild, parents: readonly Target[]): void {
  const builder = builderOf(build);
  if (!builder.isBundling) return;
  // These names show in a bundle, so they are relative.
  const nameOf = ({ file, isPlain }: Target): string =>
    `${isPlain ? "plain" : "served"}/${withSlashes(paths().relative(builder.root, file))}${builder.extension}`;
  const targetOf = (name: string): Target => {
    const [, kind, path] = /^(\w+)\/(.*)\.\w+$/.exec(name)!;
    return { file: withSlashes(paths().resolve(builder.root, path!)), isPlain: kind === "plain" };
  };

  build.onResolve({ filter: /^async-task(-worker)?:/ }, ({ path }) => {
    const [, namespace, name] = /^([^:]*):(.*)/.exec(path)!;
    return { namespace, path: name };
  });

  build.onLoad({ filter: /./, namespace: NAME }, ({ path }) => {
    return { contents: describe(targetOf(path), path, builder, parents), loader: "js" };
  });

  build.onLoad({ filter: /./, namespace: `${NAME}-worker` }, ({ path }) => {
    const target = targetOf(path);
    const others = builder.plugins.filter(({ name }) => name !== NAME);
    return builder.buildWorker(entryOf(target), [pluginWithin([...parents, target]), ...others]);
  });

  build.onResolve({ filter: ENTRY }, ({ path }) => ({ path: paths().resolve(path), namespace: "file" }));

  build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: "file" }, ({ path }) => {
    const served = targetOfEntry(path);
    if (served) return { contents: entrySource(served), loader: "js" };
    // Another plugin may have made up the path.
    const source = files().existsSync(path) ? files().readFileSync(path, "utf8") : "";
    if (!mayHaveReferences(source)) return undefined;
    const { code, warnings } = transform(
      source,
      path,
      outlineText(source, path),
      (target) => `${NAME}:${nameOf(target)}`,
    );
    return builder.toResult(path, code, warnings);
  });
}

function describe(target: Target, name: string, builder: Builder, parents: readonly Target[]): string {
  const isTarget = (other: Target | undefined): boolean =>
    other?.file === target.file && other.isPlain === target.isPlain;
  // The copy in the worker's script spares a page the task code, also where the build has no chunks.
  const importEntry = `import(worker).then(${builder.toNamespace})`;
  let prologue = `import path from ${JSON.stringify(`${NAME}-worker:${name}`)};
const worker = new URL(path, ${builder.ownUrl}).href;`;
  if (isTarget(parents.at(-1))) prologue = `const worker = \`\${${builder.ownUrl}}\`;`;
  else if (parents.some(isTarget)) {
    const message = `Cannot bundle workers that start each other in a circle, as that of ${
      paths().basename(target.file)
    } does`;
    prologue = `const worker = ${failingWorker(message)};`;
  }
  return descriptionSource(target, { prologue, worker: "worker", importEntry });
}
