// Production builds of a page, run in Chromium.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { after, test } from "node:test";
import { launch } from "../../scripts/browser.mjs";
import { build, NAMES, WITHOUT_PLUGIN } from "./support/builds.mjs";
import { AWKWARD, MARKER, MODULES, REPORT, WITH_README, WITHOUT_AWAIT } from "./support/program.mjs";
import { openPage, pageOf, serveFolder } from "./support/tools.mjs";

const POLICY = { "Content-Security-Policy": "default-src 'none'; script-src 'self'; worker-src 'self'; img-src data:" };

const browser = await launch("chromium");
after(() => browser.close());

function filesWith(dist, text) {
  return readdirSync(dist, { recursive: true }).filter((file) => file.endsWith(".js"))
    .filter((file) => readFileSync(join(dist, file), "utf8").includes(text));
}

function sourcesOf(script) {
  const [, url] = /\/\/# sourceMappingURL=(\S+)\s*$/.exec(readFileSync(script, "utf8"));
  const map = url.startsWith("data:") ? atob(url.split(",")[1]) : readFileSync(join(dirname(script), url), "utf8");
  return JSON.parse(map).sources;
}

for (const name of NAMES) {
  test(`a page built by ${name} runs the README's examples and each kind of task module`, async (context) => {
    const { project, output } = await build(name, WITH_README);
    assert.doesNotMatch(output, /warn|\(!\)|Cannot follow/i);
    const dist = join(project, "dist");
    const { page, lines, until } = await openPage(context, browser, await serveFolder(context, dist, POLICY));
    await until(() => lines.length >= 5);
    assert.deepEqual(lines.filter((line) => !/55|Array|JSHandle/i.test(line)).sort(), [
      "348513",
      "6765",
      "832040",
      REPORT,
    ]);

    const withTaskCode = filesWith(dist, MARKER);
    const scripts = await page.evaluate(() =>
      performance.getEntriesByType("resource").filter(({ initiatorType }) => initiatorType !== "other")
        .map(({ name }) => new URL(name).pathname.slice(1))
    );
    assert.ok(withTaskCode.length > 0 && scripts.length > 0);
    assert.deepEqual(scripts.filter((script) => withTaskCode.includes(script)), []);
    for (const file of withTaskCode) assert.match(sourcesOf(join(dist, file)).join(), /plain\.[jt]s\b/);
    assert.deepEqual(filesWith(dist, join(project, "lib")), []);
    assert.equal(await page.evaluate(() => program.runHere()), "caller");
  });
}

const VARIANTS = {
  "a classic script from esbuild": ["esbuild", ['"esm"', '"iife", minify: true, assetNames: "assets/[name]-[hash]"']],
  "chunks from esbuild": ["esbuild", ["bundle: true", 'bundle: true, splitting: true, chunkNames: "chunks/[hash]"']],
  "chunks from Bun": ["Bun", [
    "target:",
    'minify: true, splitting: true, naming: { chunk: "chunks/[hash].js" }, target:',
  ]],
  "shared chunks from webpack": ["webpack", [
    "devtool:",
    'optimization: { splitChunks: { chunks: "async" } }, devtool:',
  ]],
  "modules from webpack": ["webpack", [
    "devtool:",
    "output: { module: true, filename: '[name].js' }, experiments: { outputModule: true }, devtool:",
  ]],
  "a relative base in Vite": ["Vite", ["plugins:", 'base: "./", plugins:']],
};

for (const [title, [name, change]] of Object.entries(VARIANTS)) {
  test(`workers are found in a folder of the site, with ${title}`, async (context) => {
    const { project } = await build(name, WITHOUT_AWAIT, { changes: [change] });
    const type = /classic|shared/.test(title) ? "text/javascript" : "module";
    const isOwnPage = name === "Vite";
    if (!isOwnPage) writeFileSync(join(project, "index.html"), pageOf("/dist/main.js", type));
    const site = await serveFolder(context, project, POLICY);
    const { page, lines, until } = await openPage(context, browser, isOwnPage ? `${site}/dist/` : site);
    await until(() => lines.length > 0);
    assert.deepEqual(lines, [REPORT]);
    assert.equal(await page.evaluate(() => program.runHere()), "caller");
  });
}

const MINIFIED = {
  esbuild: [["bundle: true", 'bundle: true, minify: true, assetNames: "assets/[name]"']],
  Bun: [["target:", 'minify: true, naming: { asset: "assets/[name].[ext]" }, target:']],
};

for (const name of NAMES) {
  test(`error classes, a late await, nested workers and like names outlast minifying by ${name}`, async (context) => {
    const { project } = await build(name, AWKWARD, { changes: MINIFIED[name] });
    const { lines, until } = await openPage(context, browser, await serveFolder(context, join(project, "dist")));
    await until(() => lines.length > 0);
    assert.deepEqual(lines, ["true late nested a b"]);
  });
}

const EACH_ALONE = {
  ...MODULES,
  "main.ts": `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
    import { parallel } from "@scope/async-task/parallel";
    import defined from "./lib/defined.ts";
    import * as loop from "./lib/loop.ts";
    const show = (name, call) => call().then(String, String).then((text) => console.log(name, text));
    if (globalThis.document) {
      show("plain", async () => new AsyncExecutor({ tasks: moduleTasks(new URL("./lib/plain.ts", import.meta.url)) }).call.where());
      show("loop", async () => parallel(loop, new URL("./lib/loop.ts", import.meta.url), { callerHelps: false }).from([1]).map(loop.where).count());
      show("defined", async () => new AsyncExecutor({ tasks: defined }).call.where());
    }`,
};

for (const name of NAMES) {
  test(`without the plugin, a page built by ${name} is told of it`, async (context) => {
    const { project } = await build(name, EACH_ALONE, { changes: [WITHOUT_PLUGIN] });
    const { lines, until } = await openPage(context, browser, await serveFolder(context, join(project, "dist")));
    const lineOf = (start) => lines.find((line) => line.startsWith(start));
    await until(() => ["plain", "loop", "defined"].every(lineOf));
    for (const start of ["plain", "loop"]) assert.match(lineOf(start), /WorkerStartError.*async-task\/plugin/s);
    for (const start of ["plain", "loop"]) assert.ok(lineOf(start).length < 800, lineOf(start));
    const advice = lineOf("defined worker")
      ? lines.find((line) => line.includes("top level again"))
      : lineOf("defined");
    assert.match(`${advice}`, /async-task\/plugin/);
  });
}
