import assert from "node:assert/strict";
import { test } from "node:test";
import * as bullmq from "bullmq";
import { build } from "esbuild";
import { AsyncExecutor, defineTasks } from "@scope/async-task";
import * as entry from "@scope/async-task/bullmq";
import { runtime } from "../support/runtime.ts";

test("the entry point has just these names", () => {
  assert.deepEqual(Object.keys(entry).sort(), [
    "QueueExecutor",
    "QueueJobError",
    "QueueUnavailableError",
    "serveQueue",
  ]);
});

test("a bad option throws before anything connects", async () => {
  const executor = new AsyncExecutor({ tasks: defineTasks({}), parallelism: 0 });
  const common = { bullmq, connection: { path: "no-such-socket" }, queue: "work" };
  const create = (options) => new entry.QueueExecutor({ ...common, ...options });
  const serve = (options) => entry.serveQueue({ ...common, executor, ...options });
  const both = [
    ...[{ bullmq: undefined }, { bullmq: { Queue: class {}, Worker: class {} } }, { connection: undefined }],
    ...[{ queue: "" }, { queue: "a:b" }, { prefix: 1 }, { redisTimeout: NaN }, { maxPayloadBytes: 0 }],
    { concurrency: 0.5 },
  ];
  const cases = [
    [create, [...both, { tasks: {} }, { errors: [Map] }]],
    [serve, [...both, { executor: {} }, { stallTimeout: Infinity }, { logger: true }]],
  ];
  for (const [make, badOptions] of cases) {
    for (const bad of badOptions) {
      assert.throws(() => make(bad), new RegExp(`"${Object.keys(bad)[0]}" must be .*, received`));
    }
  }
  await executor.close();
});

if (runtime === "node") {
  const bundle = async (contents) => {
    const options = { bundle: true, format: "esm", platform: "neutral", write: false, minify: true, metafile: true };
    const { outputFiles, metafile } = await build({ stdin: { contents, resolveDir: "." }, ...options });
    return { code: outputFiles[0].text, inputs: Object.keys(metafile.inputs) };
  };

  test("the main entry does not load this one, and this one loads no package", async () => {
    const main = await bundle('export * from "./mod.ts"');
    const own = await bundle('export * from "./src/bullmq/mod.ts"');
    assert.deepEqual(main.inputs.filter((path) => path.includes("bullmq")), []);
    assert.deepEqual(own.inputs.filter((path) => path.includes("node_modules")), []);
  });

  test("the npm build has one core for both entries, and a bundler can drop what is not used", async () => {
    const both = await bundle('export * from "@scope/async-task"; export * from "@scope/async-task/bullmq"');
    assert.equal(both.code.split("Cannot read a SharedData after dispose").length, 2);
    const { code } = await bundle('export { QueueJobError } from "@scope/async-task/bullmq"');
    assert.doesNotMatch(code, /XADD|Cannot create AsyncExecutor|create QueueExecutor/);
  });
}
