import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { copyCheckout, NAME } from "./support/checkout.mjs";
import { assertPrints, createProject, emptyFolder, installedProject, JOB_OUTPUT, TARBALL } from "./support/project.mjs";
import { NODE_LATEST, NODE_OLDEST, succeed } from "./support/tools.mjs";

test("npm installs the tarball and nothing else, and it runs a parallel job on each runtime", async () => {
  const project = await installedProject({ fixture: "job" });
  assert.deepEqual(readdirSync(join(project, "node_modules")).sort(), [".package-lock.json", NAME.split("/")[0]]);
  for (const node of [NODE_OLDEST, "node", NODE_LATEST]) await assertPrints(JOB_OUTPUT, project, node, ["main.js"]);
  await assertPrints(JOB_OUTPUT, project, "deno", ["run", "--allow-read", "main.js"]);
});

test("npm installs from a git URL, where nothing is built, and it runs a parallel job", async () => {
  const repository = copyCheckout(emptyFolder());
  const git = (...args) => succeed(repository, "git", ["-c", "user.name=Test", "-c", "user.email=test@test", ...args]);
  await git("init");
  await git("add", "--all");
  await git("commit", "--no-gpg-sign", "--message=Test");
  const project = await installedProject({ fixture: "job" }, `git+${pathToFileURL(repository)}`);
  await assertPrints(JOB_OUTPUT, project, "node", ["main.js"]);
  assert.ok(readdirSync(join(project, "node_modules", NAME, "dist", "types")).includes("mod.d.mts"));
});

test("bun adds the tarball, and it runs a parallel job", async () => {
  const project = createProject({ fixture: "job" });
  await succeed(project, "bun", ["add", TARBALL], { BUN_INSTALL_CACHE_DIR: emptyFolder() });
  await assertPrints(JOB_OUTPUT, project, "bun", ["main.js"]);
});
