// The tests that are not run on every runtime.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { env, root } from "../tools.mjs";
import { count, DENO_OUTPUT } from "./runtimes.mjs";

/** Each file of tests/types is one test, which passes if it compiles with just the errors that it expects. */
function types() {
  const options = { cwd: root, env, encoding: "utf8", shell: process.platform === "win32" };
  const checks = readdirSync(join(root, "tests", "types")).map((file) =>
    spawnSync("deno", ["check", `tests/types/${file}`], options)
  );
  const failures = checks.filter(({ status }) => status !== 0);
  return {
    passed: checks.length - failures.length,
    failed: failures.length,
    report: failures.map(({ stderr }) => stderr).join(""),
  };
}

export const CHECKS = {
  types,
  /** Type-checks and runs each example in the docs and the doc comments. */
  docs: () => count("deno", ["test", "--allow-all", "--doc", "README.md", "docs", "mod.ts", "src"], DENO_OUTPUT),
};
