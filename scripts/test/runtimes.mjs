// Runs test files under each runtime's own runner, and reads its counts.
import { spawn } from "node:child_process";
import { env, root } from "../tools.mjs";

const TIME_LIMIT_MS = 20 * 60_000;

/** Runs a command, and returns what `readOutput` makes of its output. */
export function count(command, args, patterns, variables) {
  const child = spawn(command, args, {
    cwd: root,
    env: { ...env, NO_COLOR: "1", ...variables },
    stdio: ["ignore", "pipe", "pipe"],
    timeout: TIME_LIMIT_MS,
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", (text) => output += text);
  child.on("error", (error) => output += error.message);
  return new Promise((resolve) => child.on("close", (code) => resolve(readOutput(output, code, patterns))));
}

/** The counts that the patterns find last in a runner's output, and in `skips` the reason of each skipped test. */
function readOutput(output, code, { passed, failed, skipped, reason, noise }) {
  const last = (pattern) => Number([...output.matchAll(pattern)].at(-1)?.[1] ?? 0);
  // Bun may list the skipped tests twice, or not at all, so their number is taken from the summary.
  const reasons = [...output.matchAll(reason)].map(([, text]) => text);
  return {
    passed: last(passed),
    failed: last(failed) || Number(code !== 0),
    skips: Array.from({ length: last(skipped) }, (_, index) => reasons[index] ?? "the runner gave no reason"),
    report: output.split("\n").filter((line) => !noise.test(line)).join("\n"),
  };
}

/** tests/support/skip.ts puts it there. */
const REASON_IN_NAME = /\[skipped: (.*)\]/g;

export const NODE_OUTPUT = {
  passed: /^ℹ pass (\d+)/gm,
  failed: /^ℹ fail (\d+)/gm,
  skipped: /^ℹ skipped (\d+)/gm,
  reason: /^ *﹣ .*? # (.*)/gm,
  noise: /^✔/,
};

export const DENO_OUTPUT = {
  passed: /\| (\d+) passed/g,
  failed: /\| (\d+) failed/g,
  skipped: /\| (\d+) ignored/g,
  reason: REASON_IN_NAME,
  noise: /\.\.\. ok \(/,
};

export const BUN_OUTPUT = {
  passed: /^ *(\d+) pass$/gm,
  failed: /^ *(\d+) fail$/gm,
  skipped: /^ *(\d+) skip$/gm,
  reason: REASON_IN_NAME,
  noise: /^\(pass\)/,
};

export const toBuilt = (file) => `build/${file.replace(/\.ts$/, ".js")}`;

export function testOnNode(node, files, variables) {
  // By itself, Node runs one file at a time on two cores.
  const concurrency = env.TEST_FILES_AT_ONCE ? [`--test-concurrency=${env.TEST_FILES_AT_ONCE}`] : [];
  return count(node, ["--test", "--test-reporter=spec", ...concurrency, ...files], NODE_OUTPUT, variables);
}

export const RUNTIMES = {
  node: (files) => testOnNode("node", files.map(toBuilt)),
  deno: (files) => count("deno", ["test", "--allow-all", "--no-check", ...files], DENO_OUTPUT),
  bun: (files) => count("bun", ["test", "--timeout=120000", ...files.map((file) => `./${file}`)], BUN_OUTPUT),
};
