// Production builds of a server, run away from their sources.
import assert from "node:assert/strict";
import { readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { succeed } from "../package/support/tools.mjs";
import { asJavaScript, build, configuredProject, NAMES, WITHOUT_PLUGIN } from "./support/builds.mjs";
import { AWKWARD, MODULES, numbersIn, README_NUMBERS, REPORT, WITH_README, WITHOUT_AWAIT } from "./support/program.mjs";
import { pageOf, runTool } from "./support/tools.mjs";

/** Leaves nothing but the build and the packages, moves it, and runs it. */
function runBuild(project, name) {
  const kept = ["dist", "node_modules", "package.json"];
  for (const file of readdirSync(project)) if (!kept.includes(file)) rmSync(join(project, file), { recursive: true });
  renameSync(join(project, "dist"), join(project, "moved"));
  const main = join("moved", readdirSync(join(project, "moved")).find((file) => /^main\.c?js$/.test(file)));
  return name === "Bun" ? succeed(project, "bun", [main]) : succeed(project, "node", ["--enable-source-maps", main]);
}

for (const name of NAMES) {
  test(`a server built by ${name} runs the README's examples and each kind of task module`, async () => {
    const { project, output } = await build(name, WITH_README, { isServer: true });
    assert.doesNotMatch(output, /warn|\(!\)|Cannot follow/i);
    const { stdout, stderr } = await runBuild(project, name);
    assert.deepEqual([numbersIn(stdout), stdout.trim().split("\n").at(-1), stderr], [README_NUMBERS, REPORT, ""]);
  });

  test(`it has true stacks, and the options that need a URL, after ${name}`, async () => {
    const main = `import { AsyncExecutor } from "@scope/async-task";
      import { runHere, stack, tasks } from "./lib/program.ts";
      const inProcess = new AsyncExecutor({ tasks, isolation: "process", env: {} });
      const stacks = [stack(), await new AsyncExecutor({ tasks }).call.stack()];
      console.log(JSON.stringify([await runHere(), await inProcess.call.where(), ...stacks]));`;
    const { project } = await build(name, { ...MODULES, "main.ts": main }, { isServer: true });
    const { stdout, stderr } = await runBuild(project, name);
    const [here, inProcess, ownStack, workerStack] = JSON.parse(stdout);
    assert.deepEqual([here, inProcess, stderr], ["caller", "worker", ""]);
    assert.match(ownStack.split("\n")[1], /program\.[jt]s:12:/);
    assert.match(workerStack.split("\n")[1], /plain\.[jt]s:8:/);
  });

  test(`without the plugin, a server built by ${name} is told of it`, async () => {
    const main = `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
      import defined from "./lib/defined.ts";
      const plain = moduleTasks(new URL("./lib/plain.ts", import.meta.url));
      for (const tasks of [plain, defined]) {
        console.log(JSON.stringify(await new AsyncExecutor({ tasks }).call.where().catch(String)));
      }`;
    const files = { ...MODULES, "main.ts": main };
    const { project } = await build(name, files, { isServer: true, changes: [WITHOUT_PLUGIN] });
    const { stdout, stderr } = await runBuild(project, name);
    const errors = stdout.trim().split("\n");
    // A third is from a worker that has run the program again.
    if (errors.length !== 2) assert.match(stderr, /top level again.*async-task\/plugin/);
    for (const error of errors) assert.match(error, /WorkerStartError.*async-task\/plugin/);
  });
}

test("a server that esbuild makes CommonJS has workers that are too", async () => {
  const files = {
    ...WITHOUT_AWAIT,
    "main.ts": `${WITHOUT_AWAIT["main.ts"].slice(0, -1)}.then(program.runHere).then(console.log);`,
  };
  const changes = [['format: "esm"', 'outExtension: { ".js": ".cjs" }']];
  const { project, output } = await build("esbuild", files, { isServer: true, changes });
  assert.deepEqual([output, (await runBuild(project)).output], ["", `${REPORT}\ncaller\n`]);
});

for (
  const [name, change] of Object.entries({
    Vite: ["plugins:", 'build: { rolldownOptions: { output: { format: "cjs" } } }, plugins:'],
    Rollup: ["sourcemap: true", 'format: "cjs", entryFileNames: "[name].cjs", chunkFileNames: "[name].cjs"'],
  })
) {
  test(`so has one that ${name} does`, async () => {
    const { project } = await build(name, WITHOUT_AWAIT, { isServer: true, changes: [change] });
    assert.equal((await runBuild(project)).output, `${REPORT}\n`);
  });
}

test("the oldest webpack that the plugin takes builds a server", async () => {
  const script = `import webpack from "webpack-oldest";
    import config from "./webpack.config.js";
    const overrides = { mode: "development", entry: "./main.js", target: "node", output: { filename: "[name].cjs" } };
    webpack({ ...config, ...overrides }, (error, stats) => console.log(error ?? stats.toString("errors-warnings")));`;
  const project = await configuredProject("webpack", { ...asJavaScript(WITHOUT_AWAIT), "build.js": script });
  assert.match((await runTool(project, "node build.js")).output, /^webpack compiled (successfully|with 1 warning)$/m);
  assert.equal((await runBuild(project)).output, `${REPORT}\n`);
});

test("an HTML route of Bun.serve is refused, and does not hang", async () => {
  const files = {
    ...WITHOUT_AWAIT,
    "bunfig.toml": '[serve.static]\nplugins = ["./plugin.js"]',
    "plugin.js": 'import { esbuild } from "@scope/async-task/plugin"; export default esbuild();',
    "index.html": pageOf("./main.ts"),
    "server.js": `import page from "./index.html";
      const server = Bun.serve({ hostname: "127.0.0.1", port: 0, development: false, routes: { "/": page } });
      await fetch(server.url).finally(() => process.exit());`,
  };
  const { output } = await runTool(await configuredProject("Bun", files), "bun server.js");
  assert.match(output, /Cannot bundle a worker for an HTML route/);
});

test("an executable of Bun has its workers inside", async () => {
  const changes = [['outdir: "dist"', 'compile: { outfile: "dist/app" }']];
  const { project } = await build("Bun", WITH_README, { isServer: true, changes });
  for (const file of readdirSync(project)) if (file !== "dist") rmSync(join(project, file), { recursive: true });
  const { stdout, stderr } = await succeed(project, join(project, "dist", "app"), []);
  assert.deepEqual([numbersIn(stdout), stdout.trim().split("\n").at(-1), stderr], [README_NUMBERS, REPORT, ""]);
});

test("Bun refuses an executable whose worker would lack a file", async () => {
  const changes = [['outdir: "dist"', 'compile: { outfile: "dist/app" }']];
  await assert.rejects(build("Bun", AWKWARD, { isServer: true, changes }), /Cannot bundle \S*inner.* with a worker/);
});

const LOOKALIKES = `import { moduleTasks as tasksOf } from "@scope/async-task";
interface Unused {
  takesUpLines: true;
}
// tasksOf(new URL("./missing.ts", import.meta.url))
const text = 'tasksOf(new URL("./missing.ts", import.meta.url))';
const moduleTasks = (url) => typeof url.href;
const shadowed = (tasksOf) => tasksOf(new URL("./lib/version.ts", import.meta.url));
export const unknown = (name) => tasksOf(name);
// async-task-ignore
export const meant = (name) => tasksOf(name);
const tasks = tasksOf(new URL("./lib/plain.ts", import.meta.url));
import { AsyncExecutor } from "@scope/async-task";
const own = moduleTasks(new URL("./lib/version.ts", import.meta.url));
console.log(text.length, own, shadowed(moduleTasks), await new AsyncExecutor({ tasks }).call.where());`;

for (const name of NAMES) {
  test(`${name} is not fooled by what looks like a call, and warns of one that it cannot follow`, async () => {
    const source = name === "Rollup" ? LOOKALIKES.replace(/interface[^}]*}/, "\n\n") : LOOKALIKES;
    const { project, output } = await build(name, { ...MODULES, "main.ts": source }, { isServer: true });
    assert.equal(output.match(/Cannot follow the URL in this call of moduleTasks/g).length, 1, output);
    assert.match(output, /main\.[jt]s:9:/);
    assert.equal((await runBuild(project, name)).output, "49 string string worker\n");
  });
}

test("a chunk that would make workers run the program gets a warning", async () => {
  const together = 'manualChunks: (id) => /program|thread/.test(id) ? "together" : undefined';
  const { output } = await build("Rollup", WITHOUT_AWAIT, { isServer: true, changes: [["sourcemap: true", together]] });
  assert.match(output, /Each worker of \S*plain\.js will also run \S*\.js, as they share a chunk/);
});
