// What the plugin uses of Node's modules. Bundlers run on Node, Deno or Bun, which all have them.
import { builtin } from "../platform/runtime.ts";

interface Files {
  existsSync(path: string): boolean;
  mkdirSync(path: string, options: { recursive: true }): unknown;
  readFileSync(path: string, encoding: "utf8"): string;
  realpathSync(path: string): string;
  rmSync(path: string, options: { force: true }): void;
  statSync(path: string): { isFile(): boolean };
  writeFileSync(path: string, data: string | Uint8Array, options?: { mode: number }): void;
}

interface Paths {
  basename(path: string): string;
  dirname(path: string): string;
  join(...paths: string[]): string;
  relative(from: string, to: string): string;
  resolve(...paths: string[]): string;
}

interface Urls {
  fileURLToPath(url: URL): string;
  pathToFileURL(path: string): URL;
}

export const files = (): Files => builtin("node:fs")!;
export const paths = (): Paths => builtin("node:path")!;
export const urls = (): Urls => builtin("node:url")!;

/** Bundlers name modules with forward slashes on Windows too. */
export function withSlashes(path: string): string {
  return path.replaceAll("\\", "/");
}

export function relativeImport(importer: string, file: string): string {
  return `./${withSlashes(paths().relative(paths().dirname(importer), file))}`;
}

export function shortHash(text: string): string {
  type Hashes = { createHash(kind: string): { update(text: string): { digest(encoding: "hex"): string } } };
  return builtin<Hashes>("node:crypto")!.createHash("sha256").update(text).digest("hex").slice(0, 6);
}

export function withoutQuery(id: string): string {
  return id.replace(/\?.*/, "");
}

/** The name of a file without its folder and extension. */
export function stemOf(file: string): string {
  return paths().basename(file).replace(/\.\w+$/, "");
}
