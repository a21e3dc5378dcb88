import { type Builder, formatsOf, type Plugin, writeOutput } from "./builder.ts";
import { files, paths } from "./node.ts";

interface Options {
  readonly absWorkingDir?: string;
  readonly assetNames?: string;
  readonly bundle?: boolean;
  readonly format?: string;
  readonly outdir?: string;
  readonly outfile?: string;
  readonly platform?: string;
  readonly plugins?: readonly Plugin[];
  readonly write?: boolean;
}

interface OutputFile {
  readonly path: string;
  readonly contents: Uint8Array;
}

interface Result {
  readonly errors: readonly { readonly location: { readonly file: string } | null }[];
  readonly warnings: readonly unknown[];
  readonly outputFiles?: OutputFile[];
  readonly metafile?: {
    readonly inputs: Record<string, unknown>;
    readonly outputs: Record<string, { readonly entryPoint?: string }>;
  };
}

/** What esbuild gives a plugin's `setup`. */
export interface EsbuildBuild {
  readonly initialOptions: Options;
  readonly esbuild: { build(options: object): Promise<Result> };
  onEnd(callback: (result: Result) => void): void;
}

export function esbuildBuilder({ initialOptions: options, esbuild, onEnd }: EsbuildBuild): Builder {
  const { platform = "browser", outfile, assetNames = "[name]-[hash]" } = options;
  const { format = platform === "browser" ? "iife" : platform === "node" ? "cjs" : "esm" } = options;
  const formats = formatsOf(platform === "node", format);
  const root = files().realpathSync(options.absWorkingDir ?? paths().resolve());
  /** The source maps and the assets of the workers. */
  const companions: OutputFile[] = [];
  onEnd(({ outputFiles, errors }) => {
    const done = companions.splice(0);
    if (errors.length > 0) return;
    if (options.write === false) outputFiles?.push(...done);
    else for (const { path, contents } of done) writeOutput(path, contents);
  });
  return {
    isBundling: options.bundle === true,
    root,
    plugins: options.plugins ?? [],
    formats,
    async buildWorker({ entry, name, plugins }): Promise<object> {
      const result = await esbuild.build({
        ...options,
        entryPoints: { [name]: entry },
        stdin: undefined,
        outfile: undefined,
        outdir: options.outdir ?? paths().dirname(outfile ?? "."),
        // The script becomes an asset, and has to find its companions from there.
        entryNames: assetNames.replaceAll("[ext]", formats.extension.slice(1)),
        outExtension: { ".js": formats.extension },
        format: formats.ofWorker,
        globalName: undefined,
        splitting: false,
        plugins,
        write: false,
        metafile: true,
        logLevel: "silent",
      }).catch((failure) => failure.errors ? failure as Result : Promise.reject(failure));
      const { errors, warnings, outputFiles = [], metafile } = result;
      const [scriptPath] = Object.entries(metafile?.outputs ?? {}).find(([, { entryPoint }]) => entryPoint) ?? [""];
      const script = outputFiles.find(({ path }) => path === paths().resolve(root, scriptPath));
      companions.push(...outputFiles.filter((file) => file !== script));
      const inputs = metafile ? Object.keys(metafile.inputs) : errors.map(({ location }) => location?.file ?? entry);
      const watchFiles = inputs.map((input) => paths().resolve(root, input));
      return { contents: script?.contents ?? "", loader: "file", errors, warnings, watchFiles };
    },
    toResult: (file, code, warnings) => ({
      contents: code,
      loader: "default",
      warnings: warnings.map(({ text, ...place }) => ({
        text,
        location: { file: paths().relative(root, file), ...place },
      })),
    }),
  };
}
