import assert from "node:assert/strict";
import { test } from "node:test";
import { NAME } from "./support/checkout.mjs";
import { exampleFiles } from "./support/manual.mjs";
import { assertPrints, installedProject } from "./support/project.mjs";
import { NODE_LATEST, NODE_OLDEST, succeed } from "./support/tools.mjs";

const project = await installedProject({ fixture: "commonjs", files: exampleFiles("CommonJS") });

const WITH_ONE_COPY = { "the newest Node": [NODE_LATEST], Bun: ["bun"], Deno: ["deno", "run", "--allow-read"] };

for (const [runtime, [command, ...flags]] of Object.entries({ "Node 20.16": [NODE_OLDEST], ...WITH_ONE_COPY })) {
  test(`a CommonJS program runs its tasks on ${runtime}`, async () => {
    await assertPrints("49", project, command, [...flags, "main.cjs"]);
    await assertPrints("49", project, command, [...flags, "loop.cjs"]);
  });
}

for (const [runtime, [command, ...flags]] of Object.entries(WITH_ONE_COPY)) {
  test(`import and require share one copy on ${runtime}`, async () => {
    await assertPrints("49", project, command, [...flags, "mixed.mjs"]);
  });
}

test("Node 20.16 loads two copies: one refuses the other's registry, but can start its module", async () => {
  assert.match((await succeed(project, NODE_OLDEST, ["mixed.mjs"])).output, /"tasks" must be a result of defineTasks/);
  await assertPrints("49", project, NODE_OLDEST, ["by_path.mjs"]);
});

test("the CommonJS copy has every export", async () => {
  const names = async (load) =>
    (await succeed(project, NODE_OLDEST, ["-e", `${load}.then((all) => console.log(Object.keys(all).sort()))`])).output;
  assert.equal(await names(`Promise.resolve(require("${NAME}"))`), await names(`import("${NAME}")`));
});
