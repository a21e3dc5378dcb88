// The tests that are not run on every runtime.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { capture, root } from "../tools.mjs";
import { testPages } from "./docs.mjs";
import { count, DENO_OUTPUT } from "./runtimes.mjs";

/** Each file of tests/types is one test, which passes if it compiles with just the errors that it expects. */
function types() {
  const checks = readdirSync(join(root, "tests", "types")).map((file) =>
    capture("deno", ["check", `tests/types/${file}`])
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
  docs: testPages,
  /** Type-checks and runs each example in a doc comment. */
  comments: () => count("deno", ["test", "--allow-all", "--doc", "mod.ts", "src"], DENO_OUTPUT),
};
