import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../../scripts/tools.mjs";
import { ENTRIES, readJson } from "./support/checkout.mjs";
import { HEADINGS } from "./support/manual.mjs";
import { TARBALL } from "./support/project.mjs";
import { succeed, tool, TOOLS } from "./support/tools.mjs";

const [npm, deno, jsr] = ["package.json", "deno.json", "jsr.json"].map((file) => readJson(root, file));

test("the three manifests agree on name, version, licence and exports", () => {
  const summary = ({ name, version, license, exports }) => ({ name, version, license, keys: Object.keys(exports) });
  assert.deepEqual(summary(deno), summary(npm));
  assert.deepEqual(summary(jsr), summary(npm));
  assert.deepEqual(deno.exports, jsr.exports);
});

test("each npm export is the build of the same source, under the same conditions in the same order", () => {
  for (const { key, source } of ENTRIES) {
    assert.ok(existsSync(join(root, source)), source);
    const types = source.replace(/^\.\/(.*)\.ts$/, "./dist/types/$1");
    const module = npm.exports[key].default;
    const expected = {
      types: { require: `${types}.d.ts`, default: `${types}.d.mts` },
      // Whatever can require() an ES module does, and so loads one copy.
      bun: module,
      // Only bundlers have both conditions. Jest's jsdom environment has the first, and runs on Node.
      browser: ["./bullmq", "./inspect", "./plugin"].includes(key)
        ? undefined
        : { module: module.replace("./dist/", "./dist/browser/") },
      module,
      "module-sync": module,
      require: module.replace("./dist/", "./dist/cjs/"),
      default: module,
    };
    assert.equal(JSON.stringify(npm.exports[key], null, 2), JSON.stringify(expected, null, 2));
  }
});

test("the range of BullMQ begins at the oldest that is tested, and nobody has to install it", () => {
  assert.deepEqual(npm.peerDependencies, { bullmq: `^${npm.devDependencies["bullmq-oldest"].split("@").at(-1)}` });
  assert.deepEqual([npm.peerDependenciesMeta, npm.dependencies], [{ bullmq: { optional: true } }, undefined]);
});

test("publint has nothing to say of the tarball", async () => {
  assert.match((await succeed(TOOLS, tool("publint"), ["run", TARBALL, "--strict"])).output, /All good/);
});

test("the types are right in every resolution mode of TypeScript", async () => {
  assert.match((await succeed(TOOLS, tool("attw"), [TARBALL, "--no-definitely-typed"])).output, /No problems found/);
});

const TRIAL_FOLDERS = [TOOLS, join(root, "tests", "toolchains"), join(root, "tests", "bundlers")];

test("no lock file names a registry", () => {
  for (const folder of [root, ...TRIAL_FOLDERS]) {
    assert.doesNotMatch(readFileSync(join(folder, "package-lock.json"), "utf8"), /"resolved"/);
  }
});

test("each example that the manual keeps from deno test --doc has a trial", () => {
  const trials = TRIAL_FOLDERS.flatMap((folder) => readdirSync(folder).map((file) => join(folder, file)));
  const source = trials.filter((file) => file.endsWith(".test.mjs")).map((file) => readFileSync(file, "utf8")).join();
  assert.ok(HEADINGS.length > 0);
  assert.deepEqual(HEADINGS.filter((heading) => !source.includes(JSON.stringify(heading))), []);
});
