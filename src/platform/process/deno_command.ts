// The command of a worker process of Deno, which inherits neither flags nor configuration by itself.
import { builtin, globals, hostProcess, isPermitted } from "../runtime.ts";
import type { Command, Startup } from "../thread/types.ts";
import { pathOf } from "../toolchains/loaders.ts";
import { denoFlags, joinValues, namesFile, outputOf } from "./deno_flags.ts";
import { permissionFlags, scopesGranted } from "./deno_grants.ts";
import {
  isConfirmed,
  isDenial,
  isGrant,
  isGranted,
  permissionOf,
  scopesOf,
  takesPaths,
  withScopes,
} from "./deno_permissions.ts";
import { currentDirectory, exists, type Paths, startDirectory, withAncestors } from "./start_directory.ts";

const CONFIG_FILES = ["deno.json", "deno.jsonc", "package.json"];
const NAMES_CONFIG = /^(-c|--config|--no-config|--import-map)(=|$)/;
/** The host's other flags that decide how modules are found and run. It may have been started by another subcommand. */
const INHERITED = [
  /^--(node-modules-.*|vendor|conditions|cached-only|no-(remote|npm|lock|code-cache)|lock|frozen.*)(=|$)/,
  /^--(preload|import|require|unstable-.*|v8-flags|seed|location|cpu-prof.*|coverage)(=|$)/,
  /^--(cert|unsafely-ignore-certificate-errors|use-env-proxy)(=|$)/,
];
/** Deno finds its cache by the first of these that is set. */
const CACHE_VARIABLES = ["DENO_DIR", "XDG_CACHE_HOME", "HOME"];
/** What else it reads as it starts: where programs are, which registries have filled the cache, and where coverage goes. */
const START_VARIABLES = ["PATH", "NPM_CONFIG_REGISTRY", "JSR_URL", "DENO_COVERAGE_DIR"];

let cacheFolder: string | undefined;

export function denoCommand(
  url: string,
  { env, execArgv }: Startup,
  heapFlags: readonly string[],
  warn: (message: string) => void,
): Command {
  const home = startDirectory(denoFlags().flatMap(scopesOf));
  const hosts = withOutputFolders(denoFlags()).map((flag) => withAbsolutePaths(flag, home));
  const given = joinValues(execArgv ?? []);
  const refused = given.filter((flag) => isGrant(flag) && !isConfirmed(flag));
  if (refused.length > 0) {
    warn(`"execArgv" cannot grant what the host lacks, so these have no effect: ${refused.join(" ")}`);
  }
  const asked = given.filter((flag) => !refused.includes(flag)).map((flag) => withAbsolutePaths(flag, undefined));
  const flags = execArgv
    ? asked.filter((flag) => !isGrant(flag) && !isDenial(flag))
    : hosts.filter((flag) => NAMES_CONFIG.test(flag) || INHERITED.some((pattern) => pattern.test(flag)));
  // Swept in the background, dead buffers pile up to over 200 MB.
  if (heapFlags.length > 0) flags.push(`--v8-flags=${heapFlags.join()},--no-concurrent-array-buffer-sweeping`);
  return {
    args: ["run", "--quiet", "--no-prompt", "--ext=js", ...permissionFlags(hosts, asked, url), ...flags],
    execArgv: [],
    env: env ?? readableEnvironment([...hosts, ...asked]),
    startEnv: startEnvironment(),
    cwd: flags.some((flag) => NAMES_CONFIG.test(flag)) ? home : folderWithConfig(home),
  };
}

/** Writes out the default folders for coverage and profiles, as a worker may start elsewhere than its host did. */
function withOutputFolders(flags: readonly string[]): string[] {
  const lacksProfileFolder = flags.includes("--cpu-prof") && !flags.some((flag) => flag.startsWith("--cpu-prof-dir"));
  const written = flags.map((flag) => flag === "--coverage" ? "--coverage=coverage" : flag);
  return lacksProfileFolder ? [...written, "--cpu-prof-dir=."] : written;
}

/** `flag` with its paths resolved from `folder`, or else from the working directory. */
function withAbsolutePaths(flag: string, folder: string | undefined): string {
  const resolve = (path: string): string => builtin<Paths>("node:path")!.resolve(folder ?? "", path);
  if (takesPaths(permissionOf(flag)) && flag.includes("=")) return withScopes(flag, scopesOf(flag).map(resolve));
  if (!namesFile(flag) && !/^--(cpu-prof-dir|coverage)=/.test(flag)) return flag;
  const [, name, value] = /^([^=]*)=(.*)/s.exec(flag)!;
  // A module may also be a URL, or a name from the import map.
  const isName = /^\w+:/.test(value) || (/^--(preload|import|require)$/.test(name) && !/\.[cm]?[jt]sx?$/.test(value));
  return isName ? flag : `${name}=${resolve(value)}`;
}

function readableEnvironment(flags: readonly string[]): Command["env"] {
  return isPermitted("env") ? { ...hostProcess()!.env } : readVariables(scopesGranted("env", flags));
}

function startEnvironment(): Command["env"] {
  const variables = readVariables([...CACHE_VARIABLES, ...START_VARIABLES]);
  const knowsCache = variables.DENO_DIR || CACHE_VARIABLES.every((name) => isGranted("env", name));
  if (knowsCache) return variables;
  cacheFolder ??= askForCache();
  return cacheFolder ? { ...variables, DENO_DIR: cacheFolder } : variables;
}

/** Another Deno tells a host that may not read the variables where its cache is. */
function askForCache(): string {
  try {
    return JSON.parse(outputOf(hostProcess()!.execPath, "info", "--json", "--no-config")).denoDir;
  } catch {
    return "";
  }
}

function readVariables(names: readonly string[]): Command["env"] {
  const { env } = hostProcess()!;
  const readable = names.filter((name) => isGranted("env", name) && env[name] !== undefined);
  return Object.fromEntries(readable.map((name) => [name, env[name]]));
}

/** Deno looks for `deno.json` from the folder of the program, but for a worker's script from where that starts. */
function folderWithConfig(home: string | undefined): string | undefined {
  const { mainModule } = globals.Deno!;
  // The worker then changes to the host's directory, which takes the permission to read that.
  if (!mainModule?.startsWith("file:") || !isGranted("read", currentDirectory())) return home;
  const folder = builtin<Paths>("node:path")!.dirname(pathOf(mainModule));
  const project = projectOf(folder);
  return home && project && project === projectOf(home) ? home : folder;
}

function projectOf(folder: string): string | undefined {
  const hasConfig = (path: string): boolean => CONFIG_FILES.some((name) => exists(`${path}/${name}`));
  return withAncestors(folder).find(hasConfig);
}
