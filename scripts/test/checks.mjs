// The tests that are not run on every runtime.
import { count, DENO_OUTPUT } from "./runtimes.mjs";

export const CHECKS = {
  /** Type-checks and runs each example in the docs and the doc comments. */
  docs: () => count("deno", ["test", "--allow-all", "--doc", "README.md", "docs", "mod.ts", "src"], DENO_OUTPUT),
};
