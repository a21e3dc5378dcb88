// The commands that the README gives for a clone, in one where nothing is installed or built.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { copyCheckout } from "./support/checkout.mjs";
import { emptyFolder } from "./support/project.mjs";
import { succeed } from "./support/tools.mjs";

const freshClone = () => copyCheckout(emptyFolder());

test("npm pack installs what it needs, and packs the build", async () => {
  const clone = freshClone();
  await succeed(clone, "npm", ["pack"]);
  const tarball = readdirSync(clone).find((file) => file.endsWith(".tgz"));
  const { stdout } = await succeed(clone, "tar", ["-tzf", tarball]);
  assert.match(stdout, /^package\/dist\/mod\.js$/m);
  assert.match(stdout, /^package\/dist\/types\/mod\.d\.ts$/m);
});

test("deno task test loads every test file, and runs tests on workers", async () => {
  const { output } = await succeed(freshClone(), "deno", ["task", "test", "--filter=higher priorities go first"]);
  assert.match(output, /ok \| 4 passed \| 0 failed/);
});

test("deno task bench runs a benchmark on workers", async () => {
  const { output } = await succeed(freshClone(), "deno", ["task", "bench", "--filter=one at a time"]);
  assert.match(output, /2,000 calls, one at a time +\| +[\d.]+ [mµ]?s/);
});

test("deno bench with no flags runs what it can, and names the flag for the rest", async () => {
  const { output } = await succeed(freshClone(), "deno", ["bench"]);
  assert.match(output, /Task\.whenAll +\| +[\d.]+ [mµn]?s/);
  assert.match(output, /--allow-read/);
});
