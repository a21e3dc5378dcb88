// The manual's recipes for pages, taken from it, and the types of the plugin.
import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test } from "node:test";
import { launch } from "../../scripts/browser.mjs";
import { root } from "../../scripts/tools.mjs";
import { exampleFiles, readmeFiles } from "../package/support/manual.mjs";
import { createProject, installedProject } from "../package/support/project.mjs";
import { configuredProject } from "./support/builds.mjs";
import { eventually, openPage, runTool, serveFolder, startServer } from "./support/tools.mjs";

const browser = await launch("chromium");
after(() => browser.close());

const TASKS = { "tasks.ts": readmeFiles()["tasks.ts"] };
const shows = (page, text) => eventually(() => page.evaluate((text) => document.body.textContent === text, text));

test("the React recipe works under StrictMode, and many mounts start no more workers", async (context) => {
  const main = `import { createElement, StrictMode } from "react";
    import { createRoot } from "react-dom/client";
    import { Fibonacci } from "./fibonacci.jsx";
    const root = createRoot(document.body);
    globalThis.mount = (n) => root.render(createElement(StrictMode, { key: n }, createElement(Fibonacci, { n })));`;
  const project = await configuredProject("Vite", { ...TASKS, ...exampleFiles("React"), "main.ts": main });
  // Only in development does StrictMode run effects twice.
  const server = await startServer(context, project, "vite --host 127.0.0.1 --port PORT");
  const seen = await openPage(context, browser, server.url);
  const cores = await seen.page.evaluate(() => navigator.hardwareConcurrency);
  for (let [n, value, next] = [1, 1, 1]; n <= 12; [n, value, next] = [n + 1, next, value + next]) {
    await seen.page.evaluate((n) => mount(n), n);
    await shows(seen.page, `${value}`);
  }
  assert.ok(seen.workers >= 1 && seen.workers <= cores, `${seen.workers} workers`);
  assert.deepEqual(seen.lines.filter((line) => !line.includes("React DevTools")), []);
});

test("the Vue recipe works, and leaves no worker when it is unmounted", async (context) => {
  const main = `import { createApp } from "vue";
    import Fibonacci from "./Fibonacci.vue";
    globalThis.app = createApp(Fibonacci);
    app.mount(document.body);`;
  // The plugin comes first, and has to see the component compiled all the same.
  const project = await configuredProject(
    "Vite",
    { ...TASKS, ...exampleFiles("Vue"), "main.ts": main },
    ["asyncTask()", "asyncTask(), vue()"],
    ["export", 'import vue from "@vitejs/plugin-vue"; export'],
  );
  const server = await startServer(context, project, "vite --host 127.0.0.1 --port PORT");
  const { output } = await runTool(project, "vite build");
  for (const url of [server.url, await serveFolder(context, join(project, "dist"))]) {
    const { page, lines, loads } = await openPage(context, browser, url);
    await shows(page, "55 6765");
    await page.evaluate(() => app.unmount());
    await eventually(() => page.workers().length === 0);
    assert.deepEqual([lines, loads], [[], 1]);
  }
  assert.doesNotMatch(output + server.output, /warn|Cannot follow/i);
});

test("a page with no bundler takes the library from another origin, or is told of the policy that forbids it", async (context) => {
  const cdn = await serveFolder(context, join(await installedProject(), "node_modules"), {
    "Access-Control-Allow-Origin": "*",
  });
  const files = exampleFiles("A page with no bundler");
  files["index.html"] = files["index.html"].replace("https://cdn.example", cdn);
  const policy = { "Content-Security-Policy": `worker-src blob: 'self' ${cdn}` };
  const { lines, until } = await openPage(
    context,
    browser,
    await serveFolder(context, createProject({ files }), policy),
  );
  await until(() => lines.length > 0);
  assert.deepEqual(lines, ["49"]);

  const strict = await serveFolder(context, createProject({ files }), {
    "Content-Security-Policy": "worker-src 'self'",
  });
  const refused = await openPage(context, browser, strict);
  await refused.until((text) => /Cannot start a worker.*content security policy/s.test(text));
});

test("each bundler's types take the plugin", async () => {
  const config = `import * as plugin from "@scope/async-task/plugin";
    export const forVite: import("vite").UserConfig = { plugins: [plugin.vite()] };
    export const forRollup: import("rollup").RollupOptions = { plugins: [plugin.vite()] };
    export const forEsbuild: import("esbuild").BuildOptions = { plugins: [plugin.esbuild()] };
    export const forWebpack: import("webpack").Configuration = { plugins: [plugin.webpack()] };
    // @ts-expect-error: it is not a plugin of esbuild.
    export const wrong: import("esbuild").Plugin = plugin.vite();`;
  const project = await installedProject({ files: { "config.ts": config } });
  const tsc = join(root, "node_modules", "typescript", "bin", "tsc");
  const { output } = await runTool(project, `node ${tsc} --strict --noEmit --skipLibCheck --module nodenext config.ts`);
  assert.equal(output, "");
});
