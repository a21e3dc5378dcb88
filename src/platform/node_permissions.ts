// A worker of Node that is given flags or an environment of its own would leave its host's permission model behind.
import { type Paths, startDirectory } from "./process/start_directory.ts";
import { builtin, hostProcess, runtime } from "./runtime.ts";
import type { Command, Startup } from "./thread/types.ts";
import { hostFlags, pathOf, splitOptions } from "./toolchains/loaders.ts";

const TURNS_ON = /^--(experimental-)?permission$/;
const OF_MODEL = /^--(no-)?(experimental-)?permission/;
const GRANT = /^--allow-(?!natives-syntax)/;
const NAMES_PATH = /^--allow-fs-(read|write)=(.*)/s;
/** A file that one of these names may hold any grant. */
const READS_FLAGS = /^--(env-file|(experimental-)?(default-)?config-file)/;
const TAKES_PATH = /^--(allow-fs-(read|write)|env-file(-if-exists)?|(experimental-)?config-file)$/;

export function hasPermissionModel(): boolean {
  return runtime() === "node" && hostProcess()!.permission !== undefined;
}

/**
 * What a worker of the module at `url` starts with: `execArgv` or else `inherited`, and `env` or else the host's, both with
 * the host's permissions. If `execArgv` turns the model on itself, its own grants apply instead, as far as the host has them.
 */
export function withHostPermissions(
  startup: Startup,
  inherited: readonly string[],
  url: string,
  warn: (message: string) => void,
): Pick<Command, "execArgv" | "env"> {
  const env = { ...startup.env ?? hostProcess()!.env };
  if (!hasPermissionModel()) return { execArgv: startup.execArgv ?? inherited, env };

  const hosts = hostPermissions();
  const given = normalize(startup.execArgv ?? []);
  const asked = permissionFlags(given);
  const askedInEnv = permissionFlags(normalize(splitOptions(startup.env?.NODE_OPTIONS)));
  const refused = [...asked, ...askedInEnv].filter((flag) => !isWithinHosts(flag, hosts));
  refused.push(...given.filter((flag) => READS_FLAGS.test(flag)));
  if (refused.length > 0) {
    warn(`"execArgv" and "env" cannot grant what the host lacks, so these have no effect: ${refused.join(" ")}`);
  }

  // Node lets a program read its own entry file without a flag.
  const entry = url.startsWith("file:") ? [`--allow-fs-read=${pathOf(url)}`] : [];
  const wanted = asked.some((flag) => TURNS_ON.test(flag)) ? asked : [...hosts, ...entry];
  // Node 20 aborts if a path is granted twice, and with a thread that is the whole program.
  const granted = [...new Set(wanted.filter((flag) => isWithinHosts(flag, hosts)))];
  const flags = startup.execArgv ? given.filter((flag) => !READS_FLAGS.test(flag)) : normalize(inherited);
  const options = normalize(splitOptions(env.NODE_OPTIONS));
  if (!options.some(isOfPermissions)) return { execArgv: withPermissions(flags, granted), env };

  // Node adds up the grants of both places. Those in NODE_OPTIONS also bind the programs that a task starts.
  env.NODE_OPTIONS = withPermissions(options, granted).map(quote).join(" ");
  return { execArgv: withPermissions(flags, granted.filter((flag) => !GRANT.test(flag))), env };
}

function withPermissions(flags: readonly string[], permissions: readonly string[]): string[] {
  return [...flags.filter((flag) => !isOfPermissions(flag)), ...permissions];
}

/** The host's flags about permissions. One of them turns the model on, even if a configuration file has done that. */
function hostPermissions(): string[] {
  const flags = permissionFlags(normalize(hostFlags()), startDirectory(hostFlags()));
  if (flags.some((flag) => OF_MODEL.test(flag))) return flags;
  const isStable = hostProcess()!.allowedNodeEnvironmentFlags.has("--permission");
  return [isStable ? "--permission" : "--experimental-permission", ...flags];
}

function isOfPermissions(flag: string): boolean {
  return OF_MODEL.test(flag) || GRANT.test(flag);
}

/** Those of `flags`, with each path made absolute from `folder`, or else from the working directory. */
function permissionFlags(flags: readonly string[], folder = ""): string[] {
  const { resolve } = builtin<Paths>("node:path")!;
  return flags.filter(isOfPermissions).map((flag) => {
    const [, access, path = "*"] = NAMES_PATH.exec(flag) ?? [];
    return path === "*" ? flag : `--allow-fs-${access}=${resolve(folder, path)}`;
  });
}

/** Turns `--allow_fs_read x`, which Node takes too, into `--allow-fs-read=x`. */
function normalize(spelled: readonly string[]): string[] {
  const words = spelled.map((word) => word.replace(/^--[^=]*/, (name) => name.replaceAll("_", "-")));
  const takesNext = (i: number): boolean => TAKES_PATH.test(words[i] ?? "") && /^[^-]/.test(words[i + 1] ?? "");
  return words.flatMap((word, i) => takesNext(i - 1) ? [] : takesNext(i) ? `${word}=${words[i + 1]}` : word);
}

function quote(word: string): string {
  return /[ "]/.test(word) ? `"${word.replace(/["\\]/g, "\\$&")}"` : word;
}

function isWithinHosts(flag: string, hosts: readonly string[]): boolean {
  const [, access, path] = NAMES_PATH.exec(flag) ?? [];
  if (!access) return TURNS_ON.test(flag) || hosts.includes(flag);
  const { permission } = hostProcess()!;
  return path === "*" ? permission!.has(`fs.${access}`) : permission!.has(`fs.${access}`, path);
}
