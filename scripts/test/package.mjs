// The targets that need heavy tools, which are installed only when one of them runs.
import { mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pack } from "../../tests/package/support/checkout.mjs";
import { NODE_LATEST } from "../../tests/package/support/tools.mjs";
import { missingBrowser } from "../browser.mjs";
import { env, installMissing, isWindows, root } from "../tools.mjs";
import { count, NODE_OUTPUT, testOnNode } from "./runtimes.mjs";

/** Each is a target, and a folder in tests/ with a `package.json` of its own. */
export const TRIALS = ["package", "toolchains", "bundlers"];

/** Packs the package once, and tries it as a user would, with the trials and tools in tests/`name`. */
async function tryPackage(name, only) {
  if (isWindows) return { missing: "These trials use sh and the links in node_modules/.bin, and need Linux or macOS." };
  const missing = missingBrowser("chromium");
  if (missing) return { missing };
  const tools = join(root, "tests", name);
  installMissing(tools);
  const trials = readdirSync(tools).map((file) => `tests/${name}/${file}`)
    .filter((file) => file.endsWith(".test.mjs") && file.includes(only));
  if (trials.length === 0) return { report: `No file in tests/${name} matches "${only}"` };
  const folder = env.TRIALS_FOLDER = realpathSync(mkdtempSync(join(tmpdir(), "async-task-")));
  try {
    await pack(folder);
    // Each project is a folder in this one, and finds these tools as if they were its own.
    if (name !== "package") symlinkSync(join(tools, "node_modules"), join(folder, "node_modules"), "junction");
    const outcome = await count(
      "node",
      ["--test", "--test-reporter=spec", "--test-concurrency=2", ...trials],
      NODE_OUTPUT,
    );
    // The measured sizes, and any trial that was skipped.
    for (const note of new Set(outcome.report.match(/^(ℹ size|﹣) .*/gm))) console.log(note);
    return outcome;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export const PACKAGE = {
  /** This Node strips types, so it runs the tests and their task modules from the source. */
  "node-latest": (files) => testOnNode(NODE_LATEST, files),
  ...Object.fromEntries(TRIALS.map((name) => [name, (_files, only) => tryPackage(name, only)])),
};
