import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createLinter } from "actionlint";
import { root } from "../../scripts/tools.mjs";
import { copyCheckout, NAME, readJson } from "./support/checkout.mjs";
import { emptyFolder } from "./support/project.mjs";
import { attempt, succeed } from "./support/tools.mjs";

const WORKFLOW = readFileSync(join(root, ".github", "workflows", "ci.yml"), "utf8");

test("actionlint finds no fault in the workflow, and finds one that is put there", async () => {
  const faults = async (text) => (await createLinter())(text, "ci.yml").map(({ message }) => message);
  assert.deepEqual(await faults(WORKFLOW), []);
  assert.match(`${await faults(WORKFLOW.replace("needs: test", "needs: tests"))}`, /does not exist/);
});

test("the workflow publishes only from a tag that is the version", async () => {
  const [check] = /(?<=run: )test "\$GITHUB_REF_NAME".*/.exec(WORKFLOW);
  const codeFor = async (tag) => (await attempt(root, "sh", ["-c", check], { GITHUB_REF_NAME: tag })).code;
  const { version } = readJson(root, "package.json");
  assert.equal(await codeFor(`v${version}`), 0);
  assert.equal(await codeFor(`v1${version}`), 1);
});

test("one command renames the scope everywhere, and the package still works", async () => {
  const copy = copyCheckout(emptyFolder(), { withPackages: true });
  writeFileSync(join(copy, "note.md"), `# Title\n\nUnpublished:\n\`@scope\` is a placeholder.\n\nUse ${NAME}.\n`);
  await succeed(copy, "npm", ["run", "rename", "--", "@a-much-longer-scope"]);
  const renamed = NAME.replace(/^[^/]+/, "@a-much-longer-scope");
  for (const file of ["package.json", "package-lock.json", "deno.json", "jsr.json"]) {
    assert.equal(readJson(copy, file).name, renamed);
  }
  assert.equal(readFileSync(join(copy, "note.md"), "utf8"), `# Title\n\nUse ${renamed}.\n`);
  const left = await attempt(copy, "grep", ["-rlF", NAME, "."]);
  assert.deepEqual([left.code, left.output], [1, ""]);
  assert.deepEqual(readFileSync(join(copy, "docs", "demo.png")), readFileSync(join(root, "docs", "demo.png")));
  await succeed(copy, "deno", ["fmt", "--check"]);
  assert.match((await succeed(copy, "npm", ["start", "--", "primes", "97"])).output, /result: true/);
});

test("a scope that a registry would refuse changes nothing", async () => {
  const copy = copyCheckout(emptyFolder(), { withPackages: true });
  for (const args of [[], ["acme"], ["@Acme"], ["@a"], ["@acme/name"]]) {
    const { code, output } = await attempt(copy, "node", ["scripts/rename.mjs", ...args]);
    assert.equal(code, 2);
    assert.match(output, /^Cannot rename/);
  }
  assert.equal(readJson(copy, "package.json").name, NAME);
});
