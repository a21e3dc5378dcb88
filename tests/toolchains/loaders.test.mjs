// Workers get the host's loader of TypeScript.
import assert from "node:assert/strict";
import { test } from "node:test";
import { exampleCommand, README_OUTPUT, readmeFiles } from "../package/support/manual.mjs";
import { assertPrints, installedProject } from "../package/support/project.mjs";
import { attempt, succeed } from "../package/support/tools.mjs";
import { definedTasks, NODE_24, script, TASK_MODULES } from "./support.mjs";

const both = (plainUrl) =>
  `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
  import { parallel } from "@scope/async-task/parallel";
  import defined from "./defined";
  import * as exported from "./plain";
  const plain = moduleTasks<typeof import("./plain")>(${plainUrl});
  Promise.all([
    new AsyncExecutor({ tasks: defined }).call.where(1),
    new AsyncExecutor({ tasks: plain }).call.where(1, 2),
    new AsyncExecutor({ tasks: plain, env: {} }).call.where(2, 2),
    new AsyncExecutor({ tasks: plain, parallelism: 0 }).call.where(2, 3),
    new AsyncExecutor({ tasks: defined, isolation: "process" }).call.where(3),
    new AsyncExecutor({ tasks: plain, isolation: "process", env: {} }).call.where(3, 4),
    parallel(exported, ${plainUrl}, { callerHelps: false }).from([4]).map(exported.where, 4).toArray().then(([one]) => one),
  ]).then((all) => console.log(all.map(({ sum, threadId, pid }) => sum + (pid !== process.pid ? " apart" : threadId ? " there" : " here")).join()));`;
const BOTH_OUTPUT = "3 there,4 there,5 there,6 here,7 apart,8 apart,9 there";

const compilerOptions = { target: "es2022", strict: true, noEmit: true, allowImportingTsExtensions: true };
const esm = await installedProject({
  files: {
    ...TASK_MODULES,
    ...readmeFiles(),
    "defined.ts": definedTasks("import.meta.url"),
    "both.ts": both('new URL("./plain.ts", import.meta.url)'),
    "tsconfig.json": JSON.stringify({ compilerOptions: { ...compilerOptions, module: "nodenext" } }),
  },
});
const commonJs = await installedProject({
  files: {
    ...TASK_MODULES,
    "package.json": "{}",
    "defined.ts": definedTasks("__filename"),
    "both.ts": both('__dirname + "/plain.ts"'),
    "tsconfig.json": JSON.stringify({ compilerOptions: { target: "es2022", module: "commonjs", strict: true } }),
  },
});

for (const [name, node] of [["Node 20", "node"], ["Node 24", NODE_24]]) {
  for (const command of ["tsx", "node --import", "node --loader"]) {
    test(`the README's example runs under ${command} on ${name}`, async () => {
      const [program, args] = exampleCommand("tsx and ts-node", command);
      const { stdout } = await succeed(esm, node, program === "tsx" ? script("tsx", ...args) : args);
      assert.equal(stdout.trim(), README_OUTPUT);
    });
  }

  test(`tsx compiles both kinds of task module for workers on ${name}`, async () => {
    await assertPrints(BOTH_OUTPUT, esm, node, script("tsx", "both.ts"));
    await assertPrints(BOTH_OUTPUT, esm, node, ["both.ts"], { NODE_OPTIONS: "--import=tsx" });
    await assertPrints(BOTH_OUTPUT, commonJs, node, script("tsx", "both.ts"));
    await assertPrints(BOTH_OUTPUT, commonJs, node, ["-r", "tsx/cjs", "both.ts"]);
  });

  test(`ts-node does so in a CommonJS project on ${name}`, async () => {
    await assertPrints(BOTH_OUTPUT, commonJs, node, script("ts-node", "both.ts"));
    await assertPrints(BOTH_OUTPUT, commonJs, node, ["-r", "ts-node/register", "both.ts"]);
  });
}

test("with no loader the start fails and names the remedy, even in a child of a test runner", async () => {
  const program = `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
    const tasks = moduleTasks(process.cwd() + "/plain.ts");
    console.log((await new AsyncExecutor({ tasks, preload: ["tsx"] }).call.where(1, 2)).sum);
    await new AsyncExecutor({ tasks }).call.where(1, 2);`;
  const variables = { VITEST: "true", JEST_WORKER_ID: "1" };
  const { stdout, stderr } = await attempt(esm, "node", ["--input-type=module", "-e", program], variables);
  assert.equal(stdout, "4\n");
  assert.match(stderr, /WorkerStartError.*run the program with tsx/s);
});
