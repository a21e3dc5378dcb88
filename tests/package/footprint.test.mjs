// What the package costs a program that imports it.
import assert from "node:assert/strict";
import { basename, join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { root } from "../../scripts/tools.mjs";
import { ENTRIES, NAME } from "./support/checkout.mjs";
import { assertPrints, installedProject } from "./support/project.mjs";

/** In bytes, bundled for a page, minified and gzipped. They are no limits: they only show a jump that nobody meant. */
const RECORDED_SIZES = {
  everything: 65484,
  "the executor": 52265,
  "a task module": 25152,
  TaskGroup: 9439,
  retry: 2341,
};

const EVERYTHING = `export * from "${NAME}";`;
const TASK_GROUP = `export { TaskGroup } from "${NAME}";`;
const TASK_MODULE = `import { AsyncTask, defineTasks, isMainThread, SharedData } from "${NAME}";
  export default defineTasks({ A: class extends AsyncTask {}, b: () => [isMainThread, SharedData] });`;

const project = await installedProject({ fixture: "footprint" });

async function bundle(contents, options) {
  const { outputFiles: [{ text }], metafile } = await build({
    stdin: { contents, resolveDir: project },
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    write: false,
    metafile: true,
    logLevel: "silent",
    ...options,
  });
  const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs);
  return { text, files: inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([file]) => file) };
}

test("importing changes no global, and starts no timer, port, worker or listener", async () => {
  await assertPrints("", project, "node", ["watch_import.mjs", NAME]);
  const noisy = 'data:text/javascript,setTimeout(() => {}); Promise.x = 1; process.on("exit", () => {})';
  await assertPrints("Timeout,listeners of exit,Promise.x", project, "node", ["watch_import.mjs", noisy]);
});

for (const entry of ["mod.js", "browser/mod.js", "inspect.js"]) {
  test(`a bundler keeps no code of an unused ${entry}, even without the manifest's word for it`, async () => {
    const { text } = await bundle(`import "./node_modules/${NAME}/dist/${entry}";`, {
      // A path that a plugin resolves has no "sideEffects" field.
      plugins: [{
        name: "distrust",
        setup: (build) =>
          build.onResolve({ filter: /^\./ }, ({ path, resolveDir }) => ({ path: join(resolveDir, path) })),
      }],
    });
    // esbuild leaves the arithmetic of a few constants.
    assert.match(text.trim(), /^(var [\w$=,*/+-]+;)*$/);
  });
}

for (
  const [label, contents] of Object.entries({
    everything: EVERYTHING,
    "the executor": `export { AsyncExecutor } from "${NAME}";`,
    "a task module": TASK_MODULE,
    TaskGroup: TASK_GROUP,
    retry: `export { retry } from "${NAME}";`,
  })
) {
  test(`the size of ${label} is within a tenth of what is recorded`, async (context) => {
    const size = gzipSync((await bundle(contents)).text, { level: 9 }).length;
    context.diagnostic(`size of ${label}, minified and gzipped: ${size} bytes`);
    const remedy = "If this is meant, record it here and in docs/bundlers.md.";
    assert.ok(Math.abs(size / RECORDED_SIZES[label] - 1) < 0.1, `It is ${size} bytes. ${remedy}`);
  });
}

test("a task module carries no scheduler, nor anything else of the executor", async () => {
  const fromSource = { absWorkingDir: root, alias: { [NAME]: "./mod.ts" } };
  const executorFiles = async (contents) =>
    (await bundle(contents, fromSource)).files.filter((file) => /^src\/(executor|pool|scheduler|calls)\//.test(file));
  assert.ok((await executorFiles(EVERYTHING)).some((file) => file.includes("scheduler")));
  assert.deepEqual(await executorFiles(TASK_MODULE), []);
  // The npm build merges the files, so there the classes are told by name.
  const executorClass = /\b(Scheduler|AsyncExecutor) = class\b/;
  assert.match((await bundle(EVERYTHING, { minify: false })).text, executorClass);
  assert.doesNotMatch((await bundle(TASK_MODULE, { minify: false })).text, executorClass);
});

test("TaskGroup needs no worker, and is in no bundle that does not import it", async () => {
  const { text } = await bundle(TASK_GROUP);
  assert.match(text, /TaskGroup had/);
  assert.doesNotMatch(text, /Worker/);
  const others = `export { AsyncExecutor, defineTasks, retry, Stream, Task } from "${NAME}";`;
  assert.doesNotMatch((await bundle(others)).text, /TaskGroup|spawn a task/);
  const { files } = await bundle(others, { absWorkingDir: root, alias: { [NAME]: "./mod.ts" } });
  assert.deepEqual(files.filter((file) => file.includes("group")), []);
});

test("no other entry point loads any of the plugin, and the plugin loads no package", async () => {
  const filesOf = async (specifier) =>
    (await bundle(`export * from "${specifier}";`, { platform: "node" })).files.map((file) => basename(file));
  assert.deepEqual(await filesOf(`${NAME}/plugin`), ["plugin.js"]);
  for (const { key, specifier } of ENTRIES.filter(({ key }) => !["./plugin", "./bullmq"].includes(key))) {
    const { text } = await bundle(`export * from "${specifier}";`, { platform: "node" });
    assert.doesNotMatch(text, /Cannot follow/, key);
  }
});
