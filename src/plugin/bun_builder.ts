import { globals } from "../platform/runtime.ts";
import { type Builder, formatsOf, type Plugin, writeOutput } from "./builder.ts";
import { files, paths } from "./node.ts";

/** The options of `Bun.build`, which a plugin's `setup` gets as `config`. */
export interface BunOptions {
  readonly compile?: unknown;
  readonly entrypoints?: readonly string[];
  readonly format?: string;
  readonly naming?: string | { readonly asset?: string };
  readonly outdir?: string;
  readonly plugins?: readonly Plugin[];
  readonly sourcemap?: string | boolean;
  readonly target?: string;
  /** Set by the build around a worker's build, which has no `outdir` of its own. */
  readonly folderOfWorkers?: string;
}

interface Bun {
  build(options: object): Promise<{ outputs: (Blob & { readonly path: string })[] }>;
}

export function bunBuilder(options: BunOptions): Builder {
  const { compile, target = compile ? "bun" : "browser", format = "esm", sourcemap = "none" } = options;
  const formats = formatsOf(target !== "browser", format);
  const folder = options.folderOfWorkers ?? folderOfAssets(options);
  return {
    isBundling: true,
    root: files().realpathSync(paths().resolve()),
    plugins: options.plugins ?? [],
    formats,
    async buildWorker({ entry, plugins }): Promise<object> {
      // There, a build within a build never ends.
      if (!options.entrypoints) throw new Error("Cannot bundle a worker for an HTML route of Bun.serve: use Bun.build");
      const { outputs: [script, ...assets] } = await (globals.Bun as unknown as Bun).build({
        ...options,
        entrypoints: [entry],
        target,
        folderOfWorkers: folder,
        outdir: undefined,
        root: undefined,
        naming: undefined,
        publicPath: undefined,
        compile: undefined,
        bytecode: false,
        format: formats.ofWorker,
        splitting: false,
        // Only one file can be handed back.
        sourcemap: !sourcemap || sourcemap === "none" || sourcemap === "external" ? "none" : "inline",
        plugins,
        throw: true,
      });
      for (const asset of assets) {
        if (!folder) {
          throw new Error(`Cannot bundle ${asset.path} with a worker: that needs "outdir", and no "compile"`);
        }
        writeOutput(paths().join(folder, asset.path), new Uint8Array(await asset.arrayBuffer()));
      }
      return { contents: await script!.text(), loader: "file" };
    },
    toResult(file, code, warnings): object | undefined {
      // A plugin of Bun has no way to add to the build's log.
      for (const { text, line } of warnings) console.warn(`[async-task] ${file}:${line}: ${text}`);
      return code === undefined ? undefined : { contents: code };
    },
  };
}

/** Where the scripts of workers are written, if the build writes any files. */
function folderOfAssets({ outdir, compile, naming }: BunOptions): string | undefined {
  const pattern = typeof naming === "object" && naming.asset || "";
  return outdir && !compile ? paths().join(outdir, paths().dirname(pattern).replaceAll("[dir]", "")) : undefined;
}
