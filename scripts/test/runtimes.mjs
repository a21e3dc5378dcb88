// Runs test files under each runtime's own runner, and reads its counts.
import { spawn } from "node:child_process";
import { env, root } from "../tools.mjs";

const TIME_LIMIT_MS = 20 * 60_000;

/** Runs a command, and returns the counts that the two patterns find last in its output. */
export function count(command, args, { passed, failed, noise }) {
  const child = spawn(command, args, {
    cwd: root,
    env: { ...env, NO_COLOR: "1" },
    stdio: ["ignore", "pipe", "pipe"],
    timeout: TIME_LIMIT_MS,
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => output += chunk);
  child.on("error", (error) => output += error.message);
  const last = (pattern) => Number([...output.matchAll(pattern)].at(-1)?.[1] ?? 0);
  return new Promise((resolve) =>
    child.on("close", (code) =>
      resolve({
        passed: last(passed),
        failed: last(failed) || Number(code !== 0),
        report: output.split("\n").filter((line) => !noise.test(line)).join("\n"),
      }))
  );
}

export const NODE_OUTPUT = { passed: /^ℹ pass (\d+)/gm, failed: /^ℹ fail (\d+)/gm, noise: /^✔/ };
export const DENO_OUTPUT = { passed: /\| (\d+) passed/g, failed: /\| (\d+) failed/g, noise: /\.\.\. ok \(/ };
const BUN_OUTPUT = { passed: /^ *(\d+) pass$/gm, failed: /^ *(\d+) fail$/gm, noise: /^\(pass\)/ };

export const toBuilt = (file) => `build/${file.replace(/\.ts$/, ".js")}`;

export function testOnNode(node, files) {
  // By itself, Node runs one file at a time on two cores.
  const concurrency = env.TEST_FILES_AT_ONCE ? [`--test-concurrency=${env.TEST_FILES_AT_ONCE}`] : [];
  return count(node, ["--test", "--test-reporter=spec", ...concurrency, ...files], NODE_OUTPUT);
}

export const RUNTIMES = {
  node: (files) => testOnNode("node", files.map(toBuilt)),
  deno: (files) => count("deno", ["test", "--allow-all", "--no-check", ...files], DENO_OUTPUT),
  bun: (files) => count("bun", ["test", "--timeout=120000", ...files.map((file) => `./${file}`)], BUN_OUTPUT),
};
