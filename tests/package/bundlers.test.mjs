// Production builds with no configuration file, run in Chromium.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { promisify } from "node:util";
import webpack from "webpack";
import { launch, serve } from "../../scripts/browser.mjs";
import { exampleCommand, exampleFiles } from "./support/manual.mjs";
import { installedProject } from "./support/project.mjs";
import { succeed, tool } from "./support/tools.mjs";

const PAGE = '<!doctype html><title>Trial</title><script type="module" src="./main.js"></script>';
const EXAMPLE = "A worker function";

const browser = await launch("chromium");
after(() => browser.close());

/** Each builds main.js into dist/, and fails on a warning. */
const BUNDLERS = {
  async Vite(project) {
    const { stderr, stdout } = await succeed(project, tool("vite"), ["build"]);
    assert.equal(stderr, "");
    assert.doesNotMatch(stdout, /warn|\(!\)/i);
  },
  async webpack(context) {
    const options = { context, mode: "production", entry: "./main.js", output: { path: join(context, "dist") } };
    const { errors, warnings } = (await promisify(webpack)(options)).toJson();
    assert.deepEqual([...errors, ...warnings], []);
  },
  async esbuild(project) {
    const [command, args] = exampleCommand(EXAMPLE, "esbuild");
    assert.equal((await succeed(project, command, [...args, "--log-level=warning"])).output, "");
  },
};

async function build(bundler, { fixture, files }) {
  const project = await installedProject({ fixture, files: { "index.html": PAGE, ...files } });
  await BUNDLERS[bundler](project);
  return join(project, "dist");
}

/**
 * Opens a build, and waits for its first log line and, with `untilNoWorkers`, for every worker to end. Returns what was
 * on the console, and how many workers were started.
 */
async function visit(dist, { isolated = false, untilNoWorkers = false } = {}) {
  const hasPage = readdirSync(dist).includes("index.html");
  const read = (path) => path === "/index.html" && !hasPage ? PAGE : readFileSync(join(dist, path));
  const server = await serve(read, { isolated });
  const page = await browser.newPage();
  try {
    const seen = { lines: [], workers: 0 };
    page.on("workercreated", () => seen.workers++);
    await new Promise((resolve, reject) => {
      let hasLogged = false;
      const check = () => hasLogged && !(untilNoWorkers && page.workers().length > 0) && resolve();
      AbortSignal.timeout(60_000).onabort = () => reject(new Error(`The page got no further: ${JSON.stringify(seen)}`));
      page.on("pageerror", reject).on("workerdestroyed", () => setImmediate(check)).on("console", (message) => {
        seen.lines.push(message.text());
        hasLogged ||= message.type() === "log";
        check();
      });
      page.goto(server.url).catch(reject);
    });
    return seen;
  } finally {
    await page.close();
    server.close();
  }
}

for (const bundler of Object.keys(BUNDLERS)) {
  test(`a build by ${bundler} runs a job, with and without isolation`, async () => {
    const dist = await build(bundler, { files: exampleFiles(EXAMPLE) });
    for (const isolated of [false, true]) {
      assert.deepEqual(await visit(dist, { isolated }), { lines: ["49"], workers: 1 });
    }
  });

  test(`a build by ${bundler} takes a task module that also gives its url`, async () => {
    const files = exampleFiles(EXAMPLE);
    files["tasks.js"] = files["tasks.js"].replace(/\);\n$/, ", { url: import.meta.url });");
    assert.match(files["tasks.js"], /import\.meta\.url/);
    assert.deepEqual(await visit(await build(bundler, { files })), { lines: ["49"], workers: 1 });
  });
}

for (const bundler of Object.keys(BUNDLERS)) {
  test(`a build by ${bundler} runs a plain module from a worker file`, async () => {
    const files = { ...exampleFiles(EXAMPLE), ...exampleFiles("A plain module") };
    files["main.js"] = files["main.js"].replace('run("square", 7)', "call.multiply(7, 7)");
    assert.deepEqual(await visit(await build(bundler, { files })), { lines: ["49"], workers: 1 });
  });

  test(`a build by ${bundler} runs a parallel loop`, async () => {
    const files = { ...exampleFiles("A plain module"), ...exampleFiles("A parallel loop") };
    assert.deepEqual(await visit(await build(bundler, { files })), { lines: ["49"], workers: 1 });
  });
}

test("one file that asks isMainThread runs a job after Vite", async () => {
  const dist = await build("Vite", { files: exampleFiles("One file") });
  assert.deepEqual(await visit(dist), { lines: ["49"], workers: 1 });
});

test("one file that does not ask fails with the remedy, and its workers do not multiply", async () => {
  const { lines, workers } = await visit(await build("Vite", { fixture: "single_file" }), { untilNoWorkers: true });
  assert.match(lines.join("\n"), /^WORKER_START: .*inside `if \(isMainThread\)/s);
  // A worker may start one of its own before the page's greeting tells it whose it is.
  assert.ok(workers >= 1 && workers < 10, `${workers} workers were started`);
});
