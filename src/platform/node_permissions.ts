// A worker of Node that is given flags or an environment of its own would leave its host's permission model behind.
import { type Paths, startDirectory } from "./process/start_directory.ts";
import { builtin, hostProcess, runtime } from "./runtime.ts";
import { hostFlags, pathOf } from "./toolchains/loaders.ts";

const TURNS_ON = /^--(experimental-)?permission$/;
const OF_PERMISSIONS = /^--((no-)?(experimental-)?permission$|allow-(?!natives-syntax))/;
const NAMES_PATH = /^--allow-fs-(read|write)=(.*)/s;

export function hasPermissionModel(): boolean {
  return runtime() === "node" && hostProcess()!.permission !== undefined;
}

/**
 * The flags for a worker of the module at `url`: `execArgv` or else `inherited`, with the host's permissions. If
 * `execArgv` turns the model on itself, its own grants apply instead, as far as the host has them.
 */
export function withHostPermissions(
  execArgv: readonly string[] | undefined,
  inherited: readonly string[],
  url: string,
  warn: (message: string) => void,
): readonly string[] {
  const flags = execArgv ?? inherited;
  if (!hasPermissionModel()) return flags;
  const hosts = permissionFlags(hostFlags(), startDirectory(hostFlags()));
  const asked = permissionFlags(execArgv ?? [], undefined);
  const refused = asked.filter((flag) => !isWithinHosts(flag, hosts));
  if (refused.length > 0) {
    warn(`"execArgv" cannot grant what the host lacks, so these have no effect: ${refused.join(" ")}`);
  }
  // Node lets a program read its own entry file without a flag.
  const entry = url.startsWith("file:") ? [`--allow-fs-read=${pathOf(url)}`] : [];
  const wanted = asked.some((flag) => TURNS_ON.test(flag)) ? asked : [...hosts, ...entry];
  const others = joinPaths(flags).filter((flag) => !isOfPermissions(flag));
  return [...others, ...wanted.filter((flag) => isWithinHosts(flag, hosts))];
}

function isOfPermissions(flag: string): boolean {
  return OF_PERMISSIONS.test(flag);
}

/** Those of `flags`, with each path made absolute from `folder`, or else from the working directory. */
function permissionFlags(flags: readonly string[], folder: string | undefined): string[] {
  const { resolve } = builtin<Paths>("node:path")!;
  return joinPaths(flags).filter(isOfPermissions).map((flag) => {
    const [, access, path = "*"] = NAMES_PATH.exec(flag) ?? [];
    return path === "*" ? flag : `--allow-fs-${access}=${resolve(folder ?? "", path)}`;
  });
}

/** Turns `--allow-fs-read x` into `--allow-fs-read=x`. */
function joinPaths(words: readonly string[]): string[] {
  const takesPath = (word = ""): boolean => /^--allow-fs-(read|write)$/.test(word);
  return words.flatMap((word, i) => takesPath(words[i - 1]) ? [] : takesPath(word) ? `${word}=${words[i + 1]}` : word);
}

function isWithinHosts(flag: string, hosts: readonly string[]): boolean {
  const [, access, path] = NAMES_PATH.exec(flag) ?? [];
  if (!access) return TURNS_ON.test(flag) || hosts.includes(flag);
  const { permission } = hostProcess()!;
  return path === "*" ? permission!.has(`fs.${access}`) : permission!.has(`fs.${access}`, path);
}
