// What the scripts share. It imports no package, because it runs before any is installed.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** The names of the folders that hold no source. */
export const GENERATED = [".git", "node_modules", "dist", "build"];

export const isWindows = process.platform === "win32";

/**
 * Where the installed Deno and Bun are. On Windows .bin has only .cmd files, which need a shell, and that would split
 * arguments at spaces, take no more than 8,191 characters, and leave its child running when it is killed.
 */
const PROGRAM_FOLDERS = isWindows
  ? [join(root, "node_modules", "deno"), join(root, "node_modules", "bun", "bin"), dirname(process.execPath)]
  : [join(root, "node_modules", ".bin")];

/** The environment for child processes, with the installed Deno and Bun first on PATH. */
export const env = {
  // Windows spells it "Path", and a child must not get both.
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !(isWindows && /^path$/i.test(name)))),
  PATH: [...PROGRAM_FOLDERS, process.env.PATH].join(delimiter),
};

/** The text of a file, with the same line ends in a checkout that has CRLF. */
export const readText = (path) => readFileSync(path, "utf8").replaceAll("\r\n", "\n");

/** Runs a command with its output shown, and ends this process if it fails. */
export function run(command, args, cwd = root) {
  const options = { cwd, env, stdio: "inherit" };
  // On Windows npm is a .cmd file. It is given only plain flags, which need no quotes.
  const { status, error } = isWindows && command === "npm"
    ? spawnSync([command, ...args].join(" "), { ...options, shell: true })
    : spawnSync(command, args, options);
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** Runs a command for at most two minutes, and returns its `status`, `stdout` and `stderr`. */
export function capture(command, args) {
  const options = { cwd: root, env: { ...env, NO_COLOR: "1" }, encoding: "utf8", timeout: 120_000 };
  return spawnSync(command, args, options);
}

const manifest = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

/** Installs the packages of `folder` unless each is there in its pinned version. */
export function installMissing(folder = root) {
  const isInstalled = ([name, version]) => {
    const installed = join(folder, "node_modules", name);
    // An alias is pinned as "npm:name@version".
    return existsSync(join(installed, "package.json")) && manifest(installed).version === version.split("@").at(-1);
  };
  if (Object.entries(manifest(folder).devDependencies).every(isInstalled)) return;
  // The npm command that runs this script passes its own flags down.
  const undone = ["--include=dev", "--ignore-scripts=false", "--dry-run=false"];
  run("npm", ["ci", ...undone, "--no-audit", "--no-fund"], folder);
}

/** The full path of the first of the programs `names` that is on PATH. */
export function findOnPath(...names) {
  const folders = env.PATH.split(delimiter);
  const files = isWindows ? names.map((name) => `${name}.exe`) : names;
  return files.flatMap((file) => folders.map((folder) => join(folder, file))).find((path) => existsSync(path));
}
