// A path on the host's command line is relative to where the host started, which no runtime remembers after a `chdir`.
import { builtin, globals, hostProcess, isDenoBefore, isPermitted } from "../runtime.ts";
import type { Files } from "../toolchains/loaders.ts";

export interface Paths {
  resolve(...paths: string[]): string;
  dirname(path: string): string;
}

/** An older Deno would ask for a permission, and has no worker processes. */
const directoryAtImport = /* @__PURE__ */ (() => isDenoBefore(9) ? undefined : cwd())();

/** The working directory, unless it has been deleted or is out of reach. */
export function currentDirectory(): string | undefined {
  return ifExisting(cwd());
}

/** Node and Bun remember it, even once it is gone. */
function cwd(): string | undefined {
  try {
    return hostProcess()?.cwd();
  } catch {
    return undefined;
  }
}

/**
 * Where the host started with `flags`. That is mostly where it was as it imported the library. If it had left by then,
 * another likely place has more of the files that the flags name.
 */
export function startDirectory(flags: readonly string[]): string | undefined {
  const { env, argv } = hostProcess()!;
  const known = [ifExisting(directoryAtImport), currentDirectory()].filter((path) => path !== undefined);
  const values = flags.map((flag) => flag.replace(/^-[^=]*=?/, "")).filter(Boolean);
  if (values.length === 0) return known[0];

  const { resolve } = builtin<Paths>("node:path")!;
  const ofShell = isPermitted("env") && env.PWD ? [env.PWD] : [];
  const aboveProgram = argv[1] ? withAncestors(argv[1]).slice(1) : [];
  const likely = [...known, ...ofShell, ...aboveProgram].filter(ifExisting);
  const filesFound = likely.map((folder) => values.filter((value) => exists(resolve(folder, value))).length);
  return likely[filesFound.indexOf(Math.max(...filesFound))];
}

export function withAncestors(path: string): string[] {
  const parent = builtin<Paths>("node:path")!.dirname(path);
  return parent === path ? [path] : [path, ...withAncestors(parent)];
}

function ifExisting(path: string | undefined): string | undefined {
  return path === undefined || exists(path) === false ? undefined : path;
}

/** Returns `undefined` if the host may not look. */
export function exists(path: string): boolean | undefined {
  try {
    const { state = "granted" } = globals.Deno?.permissions.querySync?.({ name: "read", path }) ?? {};
    return state === "granted" ? builtin<Files>("node:fs")!.existsSync(path) : undefined;
  } catch {
    return undefined;
  }
}
