// On Node, tsx and ts-node teach only the main thread to load TypeScript. This repeats that in a worker.
import { builtin, hostProcess } from "../runtime.ts";

export interface Require {
  (specifier: string): unknown;
  resolve(specifier: string): string;
}

export interface Files {
  existsSync(path: string): boolean;
  realpathSync(path: string): string;
  readFileSync(path: string, encoding: "utf8"): string;
}

/** A `require` as the module at `url` would have it. */
export function requireFrom(url: string): Require {
  return builtin<{ createRequire(url: string): Require }>("node:module")!.createRequire(url);
}

export function pathOf(url: string): string {
  return builtin<{ fileURLToPath(url: string): string }>("node:url")!.fileURLToPath(url);
}

/** The flags of this process, from its command line and from NODE_OPTIONS. */
export function hostFlags(): string[] {
  const { env, execArgv } = hostProcess()!;
  return [...execArgv, ...splitOptions(env.NODE_OPTIONS)];
}

/** The words of NODE_OPTIONS. Double quotes keep spaces, and inside them a backslash keeps the next character. */
export function splitOptions(options = ""): string[] {
  const words = options.match(/("(\\.|[^"\\])*"|[^ ])+/g) ?? [];
  const unquote = (word: string): string =>
    word.replace(/"((\\.|[^"\\])*)"/g, (_, inside) => inside.replace(/\\(.)/g, "$1"));
  return words.map(unquote);
}

/** Statements that register a loader, and an expression for the exports of a module if `import()` will not do. */
interface Loader {
  readonly register: string;
  readonly load?: string;
}

const text = JSON.stringify;

export function isTsx(specifier: string): boolean {
  return /^tsx(\/(esm|cjs))?$|[\\/]tsx[\\/]dist[\\/](loader|esm|cjs)/.test(specifier);
}

/** The loader that a worker needs for the module at `url`, if `asked` has one or this process runs under one. */
export function hostLoader(url: string, asked: readonly string[] = []): Loader | undefined {
  if (!url.startsWith("file:")) return undefined;
  const requireOf = (from: string): string => `process.getBuiltinModule("node:module").createRequire(${text(from)})`;
  const load = `({ default: ${requireOf(url)}(${text(pathOf(url))}) })`;
  const flags = [...asked, ...hostFlags()].map((flag) => flag.replace(/^--[\w-]+=/, ""));
  const tsx = flags.find(isTsx);
  if (tsx) {
    // A bare name means the package that the working directory sees.
    const require = requireOf(tsx.startsWith("tsx") ? `${hostProcess()!.cwd()}/` : tsx);
    const register = `${require}("tsx/cjs/api").register();`;
    if (/tsx\W(dist\W)?cjs/.test(tsx)) return { register, load };
    // The CommonJS copy of this module looks for its hooks in the wrong folder.
    const api =
      `process.getBuiltinModule("node:url").pathToFileURL(${require}.resolve("tsx/esm/api").replace(/cjs$/, "mjs"))`;
    return { register: `${register} (await import(${api})).register();` };
  }
  // A worker inherits the `--loader` of ES modules by itself.
  const service = Reflect.get(hostProcess()!, Symbol.for("ts-node.register.instance"));
  if (!service || flags.some((flag) => /ts-node.*(esm|child-loader)/.test(flag)) || !/\.c?tsx?$/.test(url)) return;
  const { project, compilerOptions, swc } = service.options;
  // The host has checked the types, which takes seconds.
  const options = { project: project ?? service.configFilePath, compilerOptions, swc, transpileOnly: true };
  const register = `if (!process[Symbol.for("ts-node.register.instance")]) ` +
    `${requireOf(tsNodePath() ?? url)}("ts-node").register(${text(options)});`;
  return { register, load };
}

/** A file of the ts-node that is running, which need not be installed in the project. */
function tsNodePath(): string | undefined {
  const loaded = Object.keys(builtin<{ _cache: object }>("node:module")!._cache);
  return loaded.find((path) => /[\\/]ts-node[\\/]dist[\\/]index\.js$/.test(path));
}
