// What the adapter for esbuild and `Bun.build` asks of either. They take the same plugins, and differ in the rest.
import { files, paths } from "./node.ts";
import type { Warning } from "./warnings.ts";

export interface Plugin {
  readonly name: string;
  setup(build: unknown): unknown;
}

export interface WorkerBuild {
  readonly entry: string;
  /** Of its script, without an extension. */
  readonly name: string;
  readonly plugins: readonly Plugin[];
}

export interface Builder {
  readonly isBundling: boolean;
  readonly root: string;
  readonly plugins: readonly Plugin[];
  readonly formats: Formats;
  /** Resolves to what `onLoad` returns for the worker's script. */
  buildWorker(build: WorkerBuild): Promise<object>;
  /** What `onLoad` returns for a module, whose `code` is `undefined` if it has not changed. */
  toResult(file: string, code: string | undefined, warnings: readonly Warning[]): object | undefined;
}

export interface Formats {
  readonly ofWorker: "esm" | "cjs";
  /** Of a worker's script. On a server it says the format, whatever the nearest `package.json` does. */
  readonly extension: string;
  /** The expression for the URL of the script that it stands in. */
  readonly ownUrl: string;
}

/** A page starts workers as modules. On a server they keep the program's format, which its packages may depend on. */
export function formatsOf(isServer: boolean, format: string): Formats {
  if (format === "esm") return { ofWorker: "esm", extension: isServer ? ".mjs" : ".js", ownUrl: "import.meta.url" };
  if (isServer) return { ofWorker: "cjs", extension: ".cjs", ownUrl: 'require("node:url").pathToFileURL(__filename)' };
  return { ofWorker: "esm", extension: ".js", ownUrl: "globalThis.document?.currentScript?.src || location.href" };
}

export function writeOutput(path: string, contents: Uint8Array): void {
  files().mkdirSync(paths().dirname(path), { recursive: true });
  files().writeFileSync(path, contents);
}
