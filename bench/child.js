import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { env } from "../scripts/tools.mjs";

const FLAGS = { node: [], deno: ["run", "--allow-all", "--no-config", "--node-modules-dir=manual"], bun: [] };
const GC_FLAGS = { node: "--expose-gc", deno: "--v8-flags=--expose-gc", bun: "--expose-gc" };

export const RUNTIMES = Object.keys(FLAGS);

/** Runs a file of this folder, and returns the lines of JSON that it printed, and why it failed if it did. */
export function runChild(runtime, file, input, { prefix = [], needsGc = false, timeout = 180_000 } = {}) {
  const flags = [...FLAGS[runtime], ...needsGc ? [GC_FLAGS[runtime]] : []];
  const [command, ...args] = [...prefix, runtime, ...flags, file, JSON.stringify(input)];
  const cwd = fileURLToPath(new URL(".", import.meta.url));
  const options = {
    cwd,
    // Reading certificates can double Node's start, and only in the pools whose processes inherit the environment.
    env: { ...env, NO_COLOR: "1", NODE_EXTRA_CA_CERTS: undefined },
    encoding: "utf8",
    timeout,
    killSignal: "SIGKILL",
  };
  const { stdout, stderr, status, error } = spawnSync(command, args, options);
  const lines = (stdout ?? "").split("\n").filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
  return {
    lines,
    failure: status === 0 ? undefined : error?.code ?? /^.*error.*$/im.exec(stderr)?.[0] ?? `exit ${status}`,
  };
}

export function versionOf(runtime) {
  return /\d+\.\d+\.\d+/.exec(spawnSync(runtime, ["--version"], { env, encoding: "utf8" }).stdout)[0];
}
