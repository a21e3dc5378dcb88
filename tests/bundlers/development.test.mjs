// Dev servers and watchers: a cold start, and then an edit of what a task module imports.
import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { launch } from "../../scripts/browser.mjs";
import { createProject } from "../package/support/project.mjs";
import { configuredProject } from "./support/builds.mjs";
import { MODULES, REPORT, WITH_README } from "./support/program.mjs";
import { edit, eventually, installed, openPage, runTool, startServer } from "./support/tools.mjs";

const browser = await launch("chromium");
after(() => browser.close());

const editVersion = (project) => edit(project, "lib/version.ts", "first", "second");

/** Only workers import it, and as CommonJS it works only once Vite has found and converted it. */
function addPackage(project) {
  mkdirSync(join(project, "node_modules", "old-style"));
  writeFileSync(join(project, "node_modules/old-style/package.json"), '{ "name": "old-style", "version": "1.0.0" }');
  writeFileSync(join(project, "node_modules/old-style/index.js"), "exports.suffix = '!';");
  edit(project, "lib/version.ts", /^(.*)";/, 'import { suffix } from "old-style"; $1" + suffix;');
}

const SHOW_VERSION = `const executor = new AsyncExecutor({ tasks: program.tasks, minWorkers: 1, parallelism: 1 });
  console.log("version", await executor.call.version());`;

// They find packages in different ways.
for (const vite of ["vite", "vite-6"]) {
  const line = `node ${installed(vite, "bin", "vite.js")} --host 127.0.0.1 --port PORT`;

  test(`the dev server of ${vite} runs the README's examples, and reloads the page for an edit alone`, async (context) => {
    const project = await configuredProject("Vite", {
      ...WITH_README,
      "main.ts": WITH_README["main.ts"] + SHOW_VERSION,
    });
    addPackage(project);
    const server = await startServer(context, project, line);
    const seen = await openPage(context, browser, server.url);
    await seen.until((text) => text.includes("version first!"));
    assert.deepEqual(seen.lines.filter((line) => /^\d|worker/.test(line)).sort(), ["348513", "6765", "832040", REPORT]);
    assert.equal(await seen.page.evaluate(() => program.runHere()), "caller");
    assert.equal(seen.loads, 1, server.output);

    editVersion(project);
    await seen.until((text) => text.includes("version second!"));
    assert.equal(seen.loads, 2);
    assert.doesNotMatch(server.output, /warn|error|optimized/i);
  });

  test(`on a cold cache of ${vite}, a call from code that is loaded later reloads no page`, async (context) => {
    const main = `globalThis.later = async () => {
    const [{ AsyncExecutor }, { tasks }] = await Promise.all([import("@scope/async-task"), import("./later.ts")]);
    return await new AsyncExecutor({ tasks }).call.version();
  };`;
    const later = `import { moduleTasks } from "@scope/async-task";
    export const tasks = moduleTasks<typeof import("./lib/plain.ts")>(new URL("./lib/plain.ts", import.meta.url));`;
    const project = await configuredProject("Vite", { ...MODULES, "main.ts": main, "later.ts": later }, [
      "plugins:",
      "server: { preTransformRequests: false }, plugins:",
    ]);
    addPackage(project);
    const server = await startServer(context, project, line);
    const seen = await openPage(context, browser, server.url);
    assert.equal(await seen.page.evaluate(() => later()), "first!");
    assert.equal(seen.loads, 1);
    assert.doesNotMatch(server.output, /optimized|reloading/);
  });
}

test("the plugin opens no file to a page that Vite's dev server would refuse", async (context) => {
  const outside = join(createProject({ files: { "private.js": 'export default "not for pages";' } }), "private.js");
  const project = await configuredProject("Vite", WITH_README);
  const server = await startServer(context, project, "vite --host 127.0.0.1 --port PORT");
  await server.get(`/@id/__x00__async-task:plain:${outside}.js`);
  await server.get(`/@fs${outside}.plain-worker.js`);
  assert.doesNotMatch(await server.get(`/@fs${outside}`), /not for pages/);
});

const SSR_SERVER = `import { createServer as createHttpServer } from "node:http";
  import { createServer } from "vite";
  const vite = await createServer({ server: { middlewareMode: true, ws: false }, appType: "custom" });
  createHttpServer(async ({ url }, response) => {
    if (url === "/favicon.ico") return response.end();
    const answers = await vite.ssrLoadModule(url === "/readme" ? "/main.ts" : "/answers.ts");
    response.end(JSON.stringify(await answers[url.slice(1)]?.()));
  }).listen(process.env.PORT, "127.0.0.1");`;

const ANSWERS = `import { AsyncExecutor } from "@scope/async-task";
  import { tasks } from "./lib/program.ts";
  const fresh = new AsyncExecutor({ tasks, minWorkers: 1, parallelism: 1 });
  (globalThis.executors ??= []).push(fresh);
  export const version = () => fresh.call.version();
  export const kept = () => executors[0].call.version();
  export const stack = () => fresh.call.stack();
  export const inProcess = async () => {
    const executor = new AsyncExecutor({ tasks, isolation: "process" });
    return await executor.call.where().finally(() => executor.close());
  };
  export const oldWorkers = () => executors.slice(0, -1).flatMap(({ info }) => info.workers).length;
  export const restarts = () => executors.reduce((sum, { info }) => sum + info.restarts, 0);`;

test("a server under Vite's dev server gets an edit, and keeps no worker of the old code", async (context) => {
  const project = await configuredProject("Vite", { ...WITH_README, "server.js": SSR_SERVER, "answers.ts": ANSWERS });
  const server = await startServer(context, project, "node server.js");
  const ask = async (name) => JSON.parse(await server.get(`/${name}`));
  await server.get("/readme");
  await eventually(() => ["348513", "832040", "[ 55, 6765 ]", REPORT].every((text) => server.output.includes(text)));
  assert.deepEqual([await ask("version"), await ask("inProcess")], ["first", "worker"]);
  assert.match((await ask("stack")).split("\n")[1], /plain\.ts:8:/);

  editVersion(project);
  await eventually(async () => await ask("version") === "second");
  await eventually(async () => await ask("oldWorkers") === 0);
  assert.deepEqual([await ask("kept"), await ask("restarts")], ["second", 0]);
  assert.doesNotMatch(server.output, /warn|error/i);
});

const HOT_PAGE = {
  ...MODULES,
  "other.ts": 'console.log("other first"); import.meta.webpackHot.accept();',
  "main.ts": 'import "./other.ts"; import "./show.ts";',
  "show.ts": `import * as program from "./lib/program.ts";
    import { AsyncExecutor } from "@scope/async-task";
    import.meta.webpackHot.accept();
    console.log(await program.report());
    ${SHOW_VERSION}
    globalThis.executor = executor;`,
};

// The newer one reloads the page by itself. The older one does not know of workers.
for (const devServer of ["webpack-dev-server", "webpack-dev-server-5"]) {
  test(`${devServer} replaces the workers whose code has changed, and no others`, async (context) => {
    const project = await configuredProject("webpack", HOT_PAGE);
    const line = "webpack serve --mode development --host 127.0.0.1 --port PORT --static dist";
    const server = await startServer(context, project, line, { WEBPACK_DEV_SERVER_PACKAGE: devServer });
    const seen = await openPage(context, browser, server.url);
    await seen.until((text) => text.includes("version first"));
    edit(project, "other.ts", "first", "second");
    await seen.until((text) => text.includes("other second"));
    assert.deepEqual(await seen.page.evaluate(() => executor.info.workers.map(({ id }) => id)), [1]);

    editVersion(project);
    await seen.until((text) => text.includes("version second"));
    await eventually(() => seen.page.workers().length === 1);
    if (devServer.endsWith("5")) assert.equal(seen.loads, 1);
    assert.deepEqual([...new Set(seen.lines.filter((line) => !/^(version|other) /.test(line)))], [REPORT]);
  });
}

test("esbuild's watcher builds a worker again, also after a mistake in it", async () => {
  const watch = `import { context } from "esbuild";
    import { writeFileSync } from "node:fs";
    import { esbuild } from "@scope/async-task/plugin";
    const edits = ["export const VERSION = ;", 'export const VERSION = "second";'];
    const setup = (build) => build.onEnd(({ errors, outputFiles }) => {
      console.log(errors[0]?.location.file ?? outputFiles.map(({ text }) => /VERSION = "(\\w+)"/.exec(text)?.[1]).join(""));
      if (edits.length > 0) writeFileSync("lib/version.ts", edits.shift());
      else setImmediate(() => watcher.dispose());
    });
    const watcher = await context({
      entryPoints: ["lib/program.ts"], bundle: true, format: "esm", outdir: "dist", write: false, logLevel: "silent",
      plugins: [esbuild(), { name: "edit", setup }],
    });
    await watcher.watch();`;
  const project = await configuredProject("esbuild", { ...MODULES, "watch.js": watch });
  assert.equal((await runTool(project, "node watch.js")).output, "first\nlib/version.ts\nsecond\n");
});
