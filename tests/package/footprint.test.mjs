// What the package costs a program that imports it.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { root } from "../../scripts/tools.mjs";
import { NAME } from "./support/checkout.mjs";
import { assertPrints, installedProject } from "./support/project.mjs";

/** In bytes, bundled for a page, minified and gzipped. */
const MAX_SIZE_OF_EVERYTHING = 39_000;
const MAX_SIZE_OF_EXECUTOR = 32 * 1024;
const MAX_SIZE_OF_TASK_MODULE = 12.5 * 1024;
const MAX_SIZE_OF_RETRY = 2_500;

const EVERYTHING = `export * from "${NAME}";`;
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

async function measure(context, label, contents) {
  const size = gzipSync((await bundle(contents)).text, { level: 9 }).length;
  context.diagnostic(`size of ${label}, minified and gzipped: ${size} bytes`);
  return size;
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
    assert.match(text.trim(), /^(var [\w$=,*+-]+;)*$/);
  });
}

test("everything together stays within its size", async (context) => {
  assert.ok(await measure(context, "everything", EVERYTHING) <= MAX_SIZE_OF_EVERYTHING);
});

test("the executor stays within its size", async (context) => {
  assert.ok(await measure(context, "the executor", `export { AsyncExecutor } from "${NAME}";`) <= MAX_SIZE_OF_EXECUTOR);
});

test("retry alone stays within its size", async (context) => {
  assert.ok(await measure(context, "retry", `export { retry } from "${NAME}";`) <= MAX_SIZE_OF_RETRY);
});

test("a task module carries no scheduler, nor anything else of the executor", async (context) => {
  assert.ok(await measure(context, "a task module", TASK_MODULE) <= MAX_SIZE_OF_TASK_MODULE);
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

test("TaskGroup needs no worker, and is in no bundle that does not import it", async (context) => {
  const group = `export { TaskGroup } from "${NAME}";`;
  await measure(context, "TaskGroup", group);
  const { text } = await bundle(group);
  assert.match(text, /TaskGroup had/);
  assert.doesNotMatch(text, /Worker/);
  const others = `export { AsyncExecutor, defineTasks, retry, Stream, Task } from "${NAME}";`;
  assert.doesNotMatch((await bundle(others)).text, /TaskGroup|spawn a task/);
  const { files } = await bundle(others, { absWorkingDir: root, alias: { [NAME]: "./mod.ts" } });
  assert.deepEqual(files.filter((file) => file.includes("group")), []);
});
