// Where esbuild and `Bun.build` differ, though they take the same plugins.
import { globals } from "../platform/runtime.ts";
import { files, paths } from "./node.ts";
import type { Warning } from "./transform.ts";

interface Plugin {
  readonly name: string;
  setup(build: unknown): unknown;
}

interface OutputFile {
  readonly path: string;
  readonly contents: Uint8Array;
}

interface EsbuildOptions {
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

interface EsbuildResult {
  readonly errors: readonly { readonly location: { readonly file: string } | null }[];
  readonly warnings: readonly unknown[];
  readonly outputFiles?: OutputFile[];
  readonly metafile?: {
    readonly inputs: Record<string, unknown>;
    readonly outputs: Record<string, { readonly entryPoint?: string }>;
  };
}

interface BunOptions {
  readonly compile?: unknown;
  readonly format?: string;
  readonly plugins?: readonly Plugin[];
  readonly sourcemap?: string | boolean;
  readonly target?: string;
}

interface Bun {
  build(options: object): Promise<{ outputs: { text(): Promise<string> }[] }>;
}

type Callback = (args: { readonly path: string }) => object | undefined | Promise<object>;

/** What a plugin's `setup` gets. */
export interface PluginBuild {
  /** Only from Bun. */
  readonly config?: BunOptions;
  readonly initialOptions: EsbuildOptions;
  readonly esbuild: { build(options: object): Promise<EsbuildResult> };
  onResolve(options: { filter: RegExp }, callback: Callback): void;
  onLoad(options: { filter: RegExp; namespace: string }, callback: Callback): void;
  onEnd(callback: (result: EsbuildResult) => void): void;
}

export interface Builder {
  readonly isBundling: boolean;
  readonly root: string;
  readonly plugins: readonly Plugin[];
  /** Of a worker's script. On a server it says the format, whatever the nearest `package.json` does. */
  readonly extension: string;
  /** The expression for the URL of the script that it stands in. */
  readonly ownUrl: string;
  /** The function that makes a namespace of what the import of a worker's script gives. */
  readonly toNamespace: string;
  /** Resolves to what `onLoad` returns for the worker's script. */
  buildWorker(entry: string, plugins: readonly Plugin[]): Promise<object>;
  /** What `onLoad` returns for a module, whose `code` is `undefined` if it has not changed. */
  toResult(file: string, code: string | undefined, warnings: readonly Warning[]): object | undefined;
}

export function builderOf(build: PluginBuild): Builder {
  return build.config ? bunBuilder(build.config) : esbuildBuilder(build);
}

/** A page starts workers as modules. On a server they keep the program's format, which its packages may depend on. */
function formatsOf(isServer: boolean, format: string): Pick<Builder, "extension" | "ownUrl" | "toNamespace"> & {
  workerFormat: string;
} {
  const isCommonJs = isServer && format !== "esm";
  const inScript = "globalThis.document?.currentScript?.src || location.href";
  return {
    workerFormat: isCommonJs ? "cjs" : "esm",
    extension: isCommonJs ? ".cjs" : isServer ? ".mjs" : ".js",
    ownUrl: isCommonJs
      ? 'require("node:url").pathToFileURL(__filename)'
      : format === "esm"
      ? "import.meta.url"
      : inScript,
    toNamespace: isCommonJs ? "(all) => all.default.default ? all.default : all" : "(all) => all",
  };
}

function esbuildBuilder({ initialOptions: options, esbuild, onEnd }: PluginBuild): Builder {
  const { platform = "browser", outfile, assetNames = "[name]-[hash]" } = options;
  const { format = platform === "browser" ? "iife" : platform === "node" ? "cjs" : "esm" } = options;
  const { workerFormat, ...formats } = formatsOf(platform === "node", format);
  const root = files().realpathSync(options.absWorkingDir ?? paths().resolve());
  /** The source maps and the assets of the workers. */
  const companions: OutputFile[] = [];
  onEnd(({ outputFiles, errors }) => {
    const done = companions.splice(0);
    if (errors.length > 0) return;
    if (options.write === false) outputFiles?.push(...done);
    else done.forEach(write);
  });
  return {
    ...formats,
    isBundling: options.bundle === true,
    root,
    plugins: options.plugins ?? [],
    async buildWorker(entry, plugins): Promise<object> {
      const result = await esbuild.build({
        ...options,
        entryPoints: [entry],
        stdin: undefined,
        outfile: undefined,
        outdir: options.outdir ?? paths().dirname(outfile ?? "."),
        // The script becomes an asset, and has to find its companions from there.
        entryNames: assetNames.replaceAll("[ext]", formats.extension.slice(1)),
        outExtension: { ".js": formats.extension },
        format: workerFormat,
        globalName: undefined,
        splitting: false,
        plugins: plugins.map(withoutOnEnd),
        write: false,
        metafile: true,
        logLevel: "silent",
      }).catch((failure) => failure.errors ? failure as EsbuildResult : Promise.reject(failure));
      const { errors, warnings, outputFiles = [], metafile } = result;
      const [name] = Object.entries(metafile?.outputs ?? {}).find(([, { entryPoint }]) => entryPoint) ?? [""];
      const script = outputFiles.find(({ path }) => path === paths().resolve(root, name));
      companions.push(...outputFiles.filter((file) => file !== script));
      const inputs = metafile ? Object.keys(metafile.inputs) : errors.map(({ location }) => location?.file ?? entry);
      const watchFiles = inputs.map((input) => paths().resolve(root, input));
      return { contents: script?.contents ?? "", loader: "file", errors, warnings, watchFiles };
    },
    toResult: (file, code, warnings) => ({
      contents: code,
      loader: "default",
      warnings: warnings.map(({ text, line }) => ({ text, location: { file: paths().relative(root, file), line } })),
    }),
  };
}

/** What another plugin does at the end, such as writing a page or starting a server, is meant for the main build. */
function withoutOnEnd(plugin: Plugin, index: number): Plugin {
  return index === 0 ? plugin : { ...plugin, setup: (build) => plugin.setup({ ...build as object, onEnd(): void {} }) };
}

function write({ path, contents }: OutputFile): void {
  files().mkdirSync(paths().dirname(path), { recursive: true });
  files().writeFileSync(path, contents);
}

function bunBuilder(options: BunOptions): Builder {
  const { compile, target = compile ? "bun" : "browser", format = "esm", sourcemap = "none" } = options;
  const { workerFormat, ...formats } = formatsOf(target !== "browser", format);
  return {
    ...formats,
    isBundling: true,
    root: files().realpathSync(paths().resolve()),
    plugins: options.plugins ?? [],
    async buildWorker(entry, plugins): Promise<object> {
      const { outputs } = await (globals.Bun as unknown as Bun).build({
        ...options,
        entrypoints: [entry],
        target,
        outdir: undefined,
        root: undefined,
        naming: undefined,
        compile: undefined,
        bytecode: false,
        format: workerFormat,
        splitting: false,
        // Only one file can be handed back.
        sourcemap: !sourcemap || sourcemap === "none" || sourcemap === "external" ? "none" : "inline",
        plugins: plugins.map(withoutOnEnd),
        throw: true,
      });
      return { contents: await outputs[0]!.text(), loader: "file" };
    },
    toResult(file, code, warnings): object | undefined {
      // A plugin of Bun has no way to add to the build's log.
      for (const { text, line } of warnings) console.warn(`[async-task] ${file}:${line}: ${text}`);
      return code === undefined ? undefined : { contents: code };
    },
  };
}
