// Runs the test files in a browser, on a page that is cross-origin isolated and on one that is not.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "esbuild";
import { launch, missingBrowser, serve } from "../browser.mjs";
import { env, root } from "../tools.mjs";
import { toBuilt } from "./runtimes.mjs";

/** Import maps do not reach workers, so the server rewrites these names. */
const PACKAGES = {
  "node:test": "/build/tests/support/browser_runner.js",
  "node:assert/strict": "/packages/assert.js",
  "fast-check": "/packages/fast-check.js",
};

const BUNDLES = {
  "/packages/assert.js": 'import assert from "assert"; export default assert.strict;',
  "/packages/fast-check.js": 'export { default } from "fast-check";',
};

async function read(path, library) {
  if (path === "/index.html") return "<!doctype html><title>Tests</title>";
  if (path in BUNDLES) {
    const { outputFiles } = await build({
      stdin: { contents: BUNDLES[path], resolveDir: root },
      // The port of `assert` expects these of its bundler.
      banner: { js: "const global = globalThis, process = { env: {}, stderr: {} };" },
      bundle: true,
      format: "esm",
      write: false,
    });
    return outputFiles[0].text;
  }
  const source = await readFile(join(root, path), "utf8");
  const urls = {
    ...PACKAGES,
    "@scope/async-task": `${library}/mod.js`,
    "@scope/async-task/worker": `${library}/worker.js`,
    "@scope/async-task/parallel": `${library}/parallel.js`,
    "@scope/async-task/inspect": "/dist/inspect.js",
  };
  return source.replace(/from "([^"]+)"/g, (whole, name) => name in urls ? `from "${urls[name]}"` : whole);
}

async function testIn(name, files) {
  const missing = missingBrowser(name);
  if (missing) return { missing };
  const browser = await launch(name);
  const results = [];
  try {
    for (const isolated of [true, false]) {
      // Each build is tried on each lane, by one of the browsers.
      const library = isolated === (name === "chromium") ? "/dist/browser" : "/dist";
      const server = await serve((path) => read(path, library), { isolated });
      for (const file of files.filter((file) => !file.endsWith(".server.test.ts"))) {
        const page = await browser.newPage();
        await page.goto(server.url);
        await page.evaluate((modes) => void (globalThis.TEST_MODES = modes), env.TEST_MODES ?? "all");
        const outcomes = await page.evaluate(
          async (runner, ...args) => (await import(runner)).runFile(...args),
          PACKAGES["node:test"],
          `/${toBuilt(file)}`,
          isolated,
        ).catch((error) => [{ name: "the page hung or crashed", error: `${error}` }]);
        results.push(...outcomes.map((outcome) => ({ ...outcome, where: `${file}${isolated ? ", isolated" : ""}` })));
        await page.close();
      }
      server.close();
    }
  } finally {
    await browser.close();
  }
  const failures = results.filter(({ error }) => error);
  const skips = results.flatMap(({ skip }) => skip ?? []);
  return {
    passed: results.length - failures.length - skips.length,
    skips,
    failed: failures.length,
    report: failures.map(({ name, where, error }) => `✖ ${name} (${where})\n${error}`).join("\n\n"),
  };
}

/** The others meet faults of WebKitGTK's own `structuredClone`, or block the page while its workers need it. */
const ON_WEBKIT = /toolkit\/|parallel\/(loops|lines)\.|executor\/(channel|crashes|module_tasks|startup|streams)\./;

export const BROWSERS = {
  chromium: (files) => testIn("chromium", files),
  firefox: (files) => testIn("firefox", files),
  webkit: (files) => testIn("webkit", files.filter((file) => ON_WEBKIT.test(file))),
};
