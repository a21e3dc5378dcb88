// The programs that the trials use, and how to run them.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { env, root } from "../../../scripts/tools.mjs";

export const TOOLS = join(root, "tests", "package");
export const NODE_OLDEST = join(TOOLS, "node_modules", "node-oldest", "bin", "node");
export const NODE_LATEST = join(TOOLS, "node_modules", "node-latest", "bin", "node");

const TIME_LIMIT_MS = 5 * 60_000;

export const tool = (name) => join(TOOLS, "node_modules", ".bin", name);

/** Starts a command as a user's shell would, without the variables by which npm and Node's runner talk to children. */
export function start(cwd, command, args, variables = {}) {
  const inherited = Object.entries(env).filter(([name]) => !/^(npm_(package|lifecycle)_|NODE_TEST_CONTEXT)/.test(name));
  return spawn(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...variables },
    timeout: TIME_LIMIT_MS,
    killSignal: "SIGKILL",
  });
}

/** Resolves to how a child ended. `output` is both streams together. */
export function outcomeOf(child) {
  const text = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (chunk) => text[name] += chunk);
  return new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code) => {
      resolve({ code, ...text, output: stripVTControlCharacters(text.stdout + text.stderr) });
    });
  });
}

export const attempt = (...args) => outcomeOf(start(...args));

/** Runs a command that has to succeed. */
export async function succeed(cwd, command, args, variables) {
  const outcome = await attempt(cwd, command, args, variables);
  assert.equal(outcome.code, 0, `${command} ${args.join(" ")} failed:\n${outcome.output}`);
  return outcome;
}
