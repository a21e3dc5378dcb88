// What the scripts share. It imports no package, because it runs before any is installed.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** The names of the folders that hold no source. */
export const GENERATED = [".git", "node_modules", "dist", "build"];

/** The environment for child processes, with the installed Deno and Bun first on PATH. */
export const env = { ...process.env, PATH: join(root, "node_modules", ".bin") + delimiter + process.env.PATH };

/** Runs a command with its output shown, and ends this process if it fails. */
export function run(command, args, cwd = root) {
  const shell = process.platform === "win32" && command !== process.execPath;
  const { status, error } = spawnSync(command, args, { cwd, env, shell, stdio: "inherit" });
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** Runs a command for at most two minutes, and returns its `status`, `stdout` and `stderr`. */
export function capture(command, args) {
  const options = { cwd: root, env: { ...env, NO_COLOR: "1" }, encoding: "utf8", timeout: 120_000 };
  return spawnSync(command, args, { ...options, shell: process.platform === "win32" });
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

/** The full path of the first of `names` that is on PATH. */
export function findOnPath(...names) {
  const folders = env.PATH.split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path));
}
