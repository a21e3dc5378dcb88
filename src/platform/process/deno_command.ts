// A process of Deno inherits neither permissions nor configuration, and no API lists the host's. So they are looked for
// in likely places, and a permission is passed on only if Deno confirms that the host has it.
import { builtin, globals, hostProcess, isPermitted } from "../runtime.ts";
import type { Command, Startup } from "../thread/types.ts";
import { type Files, pathOf } from "../toolchains/loaders.ts";

interface Paths {
  resolve(path: string): string;
  dirname(path: string): string;
}

/** Each permission, with the field that narrows it, and its short flag. */
const PERMISSIONS: Record<string, readonly [field: string, short?: string]> = {
  read: ["path", "-R"],
  write: ["path", "-W"],
  ffi: ["path"],
  net: ["host", "-N"],
  import: ["host", "-I"],
  env: ["variable", "-E"],
  sys: ["kind", "-S"],
  run: ["command"],
};
const GRANTS = /^(--allow-|--permission-set|-[a-z]*[A-Z])/;
const NAMES_CONFIG = /^(-c|--config|--no-config|--import-map)(=|$)/;
/** The host's other flags that decide how modules are found and run. */
const INHERITED =
  /^--(unstable-.*|v8-flags|node-modules-dir|vendor|conditions|cached-only|no-(remote|npm|lock)|frozen|cert|location)(=|$)/;

let ownFlags: string[] | undefined;

export function denoCommand(
  url: string,
  { env, execArgv }: Startup,
  heapFlags: readonly string[],
  warn: (message: string) => void,
): Command {
  const asked = joinValues(execArgv ?? []);
  const refused = asked.filter((flag) => GRANTS.test(flag) && !isWithinHosts(flag));
  if (refused.length > 0) {
    warn(`"execArgv" cannot grant what the host lacks, so these have no effect: ${refused.join(" ")}`);
  }
  const hosts = denoFlags();
  const granting = [...hosts, ...asked.filter((flag) => !refused.includes(flag))];
  const grants = Object.keys(PERMISSIONS).flatMap((name) => grantOf(name, granting, url));
  const flags = execArgv
    ? asked.filter((flag) => !GRANTS.test(flag))
    : hosts.filter((flag) => INHERITED.test(flag) || NAMES_CONFIG.test(flag));
  // Swept in the background, dead buffers pile up to over 200 MB.
  if (heapFlags.length > 0) flags.push(`--v8-flags=${heapFlags.join()},--no-concurrent-array-buffer-sweeping`);
  return {
    args: ["run", "--quiet", "--no-prompt", "--ext=js", ...grants, ...flags, "-"],
    env: env ?? readableEnvironment(granting),
    cwd: flags.some((flag) => NAMES_CONFIG.test(flag)) ? undefined : programFolder(),
  };
}

/** The flags that Deno was started with, or none if the host may not find them out. */
export function denoFlags(): readonly string[] {
  return ownFlags ??= joinValues(commandLine());
}

/** Whether the host has all of a permission, or of one scope of it. */
function isGranted(name: string, scope?: string): boolean {
  try {
    const { state, partial } = globals.Deno!.permissions.querySync!({ name, [PERMISSIONS[name][0]]: scope });
    return state === "granted" && !partial;
  } catch {
    // It is no valid scope.
    return false;
  }
}

/** The scopes that `flags` list for a permission. Two commas stand for one. */
function scopesIn(flags: readonly string[], name: string): string[] {
  const [field, short] = PERMISSIONS[name];
  return flags
    .filter((flag) => [`--allow-${name}`, short].includes(flag.split("=")[0]))
    .flatMap((flag) => flag.replace(/^[^=]*=?/, "").match(/(,,|[^,])+/g) ?? [])
    .map((scope) => scope.replaceAll(",,", ","))
    .map((scope) => field === "path" ? builtin<Paths>("node:path")!.resolve(scope) : scope);
}

function isWithinHosts(flag: string): boolean {
  const names = Object.keys(PERMISSIONS);
  const name = names.find((name) => [`--allow-${name}`, PERMISSIONS[name][1]].includes(flag.split("=")[0]));
  if (!name) return names.every((name) => isGranted(name));
  return flag.includes("=") ? scopesIn([flag], name).every((scope) => isGranted(name, scope)) : isGranted(name);
}

function grantOf(name: string, flags: readonly string[], url: string): string[] {
  if (isGranted(name)) return [`--allow-${name}`];
  const likely = PERMISSIONS[name][0] === "path"
    ? [hostProcess()!.cwd(), ...url.startsWith("file:") ? [pathOf(url)] : []]
    : [];
  const scopes = [...new Set([...scopesIn(flags, name), ...likely.flatMap(withAncestors)])]
    .filter((scope) => isGranted(name, scope));
  return scopes.length > 0 ? [`--allow-${name}=${scopes.map((scope) => scope.replaceAll(",", ",,"))}`] : [];
}

function withAncestors(path: string): string[] {
  const parent = builtin<Paths>("node:path")!.dirname(path);
  return parent === path ? [path] : [path, ...withAncestors(parent)];
}

function readableEnvironment(flags: readonly string[]): Command["env"] {
  const { env } = hostProcess()!;
  if (isPermitted("env")) return { ...env };
  const names = scopesIn(flags, "env").filter((name) => isGranted("env", name) && env[name] !== undefined);
  return Object.fromEntries(names.map((name) => [name, env[name]]));
}

/** Deno looks for `deno.json` from the folder of the program, or for a script without one, from where it starts. */
function programFolder(): string | undefined {
  const { mainModule } = globals.Deno!;
  if (!mainModule?.startsWith("file:") || !isGranted("read", hostProcess()!.cwd())) return undefined;
  return builtin<Paths>("node:path")!.dirname(pathOf(mainModule));
}

/** Deno's own part of the host's command line, as far as the host may find that out. */
function commandLine(): string[] {
  const { pid, platform } = hostProcess()!;
  const { Command, args } = globals.Deno!;
  const outputOf = (command: string, ...args: string[]): string =>
    isGranted("run", command) ? new TextDecoder().decode(new Command(command, { args }).outputSync().stdout) : "";
  try {
    const path = `/proc/${pid}/cmdline`;
    const mayRead = Object.keys(PERMISSIONS).every((name) => isGranted(name));
    const words = platform === "linux"
      ? (mayRead ? builtin<Files>("node:fs")!.readFileSync(path, "utf8") : outputOf("cat", path)).split("\0")
      : outputOf("ps", "-ww", "-o", "args=", "-p", `${pid}`).split(/[ \n]/);
    return words.slice(1, -1 - (platform === "linux" ? args : args.flatMap((arg) => arg.split(/[ \n]/))).length);
  } catch {
    return [];
  }
}

/** Turns `--config x` into `--config=x`, for the flags that may be written so. */
function joinValues(words: readonly string[]): string[] {
  const takesValue = (word: string | undefined): boolean =>
    /^(-c|--(config|import-map|conditions|cert|location))$/.test(word ?? "");
  return words.flatMap((word, i) =>
    takesValue(words[i - 1]) ? [] : takesValue(word) ? `${word}=${words[i + 1]}` : word
  );
}
