// No API tells Deno's own flags, so they are read from the command line of the process.
import { builtin, globals, hostProcess } from "../runtime.ts";
import type { Files } from "../toolchains/loaders.ts";
import { hasAllPermissions, isConfirmed, isGranted, permissionOf } from "./deno_permissions.ts";

/** The flags whose value may be the next word. */
const TAKES_VALUE =
  /^(-c|--(config|import-map|conditions|cert|location|preload|import|require|seed|node-modules-linker|cpu-prof-(dir|name|interval)))$/;

/** The flags that name a file, each with how the name of such a file ends. */
const FILE_ENDINGS: readonly (readonly [flag: RegExp, ending: RegExp])[] = [
  [/^(-c|--config|--import-map)$/, /\.jsonc?$/],
  [/^--lock$/, /\.(lock|json)$/],
  [/^--cert$/, /\.(pem|crt|cer)$/],
  [/^--(preload|import|require)$/, /^(npm|jsr|node):|\.[cm]?[jt]sx?$/],
];

let ownFlags: string[] | undefined;

/** The flags that Deno was started with, each with its value in one word. None, if the host may not find them out. */
export function denoFlags(): readonly string[] {
  return ownFlags ??= joinValues(commandLine()).filter((word) => word.startsWith("-"));
}

export function namesFile(flag: string): boolean {
  return flag.includes("=") && FILE_ENDINGS.some(([name]) => name.test(flag.split("=")[0]));
}

/** Turns `--config x` into `--config=x`, for the flags that may be written so. */
export function joinValues(words: readonly string[]): string[] {
  // The value of `--lock` is optional.
  const takesNext = (i: number): boolean =>
    TAKES_VALUE.test(words[i] ?? "") || (words[i] === "--lock" && /^[^-].*\.(lock|json)$/.test(words[i + 1] ?? ""));
  return words.flatMap((word, i) => takesNext(i - 1) ? [] : takesNext(i) ? `${word}=${words[i + 1]}` : word);
}

/** Deno's own part of the host's command line. */
function commandLine(): string[] {
  const { pid, platform } = hostProcess()!;
  const { args } = globals.Deno!;
  try {
    if (platform !== "linux") {
      const line = outputOf("ps", "-ww", "-o", "args=", "-p", `${pid}`).trimEnd();
      const ownArgs = args.join(" ").trimEnd();
      return rejoinPaths(joinValues(line.slice(0, line.length - ownArgs.length).split(" ")));
    }
    const path = `/proc/${pid}/cmdline`;
    const line = hasAllPermissions() ? builtin<Files>("node:fs")!.readFileSync(path, "utf8") : outputOf("cat", path);
    return line.split("\0").slice(1, -1 - args.length);
  } catch {
    return [];
  }
}

/** `ps` does not show which spaces are inside a word. So a flag takes the fewest next words that make its value whole. */
function rejoinPaths(words: readonly string[]): string[] {
  const joined = [];
  for (let start = 0; start < words.length;) {
    const nextFlag = words.findIndex((word, i) => i > start && /^--?[a-zA-Z]/.test(word));
    const rest = words.slice(start, nextFlag < 0 ? undefined : nextFlag);
    const count = rest.findIndex((_, i) => isWhole(rest.slice(0, i + 1).join(" "))) + 1 || 1;
    joined.push(rest.slice(0, count).join(" "));
    start += count;
  }
  return joined;
}

function isWhole(flag: string): boolean {
  const [, name, value] = /^(-[^=]*)=(.*)/s.exec(flag) ?? [];
  if (!name) return true;
  const [, ending] = FILE_ENDINGS.find(([pattern]) => pattern.test(name)) ?? [];
  return ending ? ending.test(value) : !permissionOf(flag) || isConfirmed(flag);
}

/** What a program prints, or nothing if the host may not run it. It inherits the whole environment. */
export function outputOf(command: string, ...args: string[]): string {
  if (!isGranted("run", command)) return "";
  return new TextDecoder().decode(new globals.Deno!.Command(command, { args }).outputSync().stdout);
}
