// A page that imports its task module, or the library, from another origin, as from a CDN.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, test } from "node:test";
import { launch, missingBrowser } from "../../scripts/browser.mjs";
import { NAME } from "./support/checkout.mjs";
import { installedProject } from "./support/project.mjs";

const project = await installedProject();

/** The headers of each page. */
const PAGES = {
  "/plain.html": {},
  "/isolated.html": { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" },
  "/no_blobs.html": { "Content-Security-Policy": "worker-src 'self'" },
};

const definesTasks = (library) =>
  `import { defineTasks, isMainThread } from "${library}/mod.js";
  export default defineTasks({ where: () => isMainThread ? "page" : "worker" }, { url: import.meta.url });`;

function read(path) {
  if (path === "/tasks.js") return definesTasks("./dist");
  if (path === "/uses_cdn.js") return definesTasks(`${cdn}/dist`);
  if (path === "/work.js") return 'export const where = () => globalThis.document ? "page" : "worker";';
  if (path === "/throws.js") return 'throw new Error("broken on purpose");';
  return readFile(join(project, "node_modules", NAME, path));
}

/** Serves the same files at a new origin, to any other. */
async function startOrigin() {
  const server = createServer(async ({ url }, response) => {
    if (url in PAGES) {
      return response.writeHead(200, { "Content-Type": "text/html", ...PAGES[url] }).end("<!doctype html>");
    }
    try {
      const body = await read(url);
      response.writeHead(200, {
        "Content-Type": "text/javascript",
        "Access-Control-Allow-Origin": "*",
        "Cross-Origin-Embedder-Policy": "require-corp",
        "Cross-Origin-Resource-Policy": "cross-origin",
      }).end(body);
    } catch {
      response.writeHead(404).end();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const site = await startOrigin();
const cdn = await startOrigin();

/** Runs in the page. Resolves to where a task ran, or to its error, for each way to name a module at `origin`. */
async function tryEachWay(origin) {
  const { AsyncExecutor, moduleTasks } = await import(`${origin}/dist/mod.js`);
  const { parallel } = await import(`${origin}/dist/parallel.js`);
  const where = async (options) => {
    const executor = new AsyncExecutor({ ...options, parallelism: 1 });
    return await executor.call.where().catch(String).finally(() => executor.close());
  };
  const work = await import(`${origin}/work.js`);
  const cores = parallel(work, `${origin}/work.js`, { parallelism: 1, callerHelps: false });
  return {
    defineTasks: await where({ tasks: (await import(`${origin}/tasks.js`)).default }),
    worker: await where({ worker: `${origin}/tasks.js` }),
    library: await where({ worker: "/uses_cdn.js" }),
    moduleTasks: await where({ tasks: moduleTasks(`${origin}/work.js`) }),
    parallel: await cores.range(0, 1).map(work.where).toArray().then(String, String),
    missing: await where({ worker: `${origin}/missing.js` }),
    throws: await where({ worker: `${origin}/throws.js` }),
  };
}

for (const name of ["chromium", "firefox", "webkit"]) {
  test(`modules of another origin run in workers on ${name}`, { skip: missingBrowser(name) }, async (context) => {
    const browser = await launch(name);
    context.after(() => browser.close());
    const visit = async (path, origin) => {
      const page = await browser.newPage();
      await page.goto(site + path);
      return await page.evaluate(tryEachWay, origin);
    };

    for (const path of ["/plain.html", "/isolated.html"]) {
      await context.test(`from ${path}`, async () => {
        const { missing, throws, ...ways } = await visit(path, cdn);
        for (const [way, outcome] of Object.entries(ways)) assert.equal(outcome, "worker", `${way}: ${outcome}`);
        assert.match(missing, /^WorkerStartError: .*missing\.js/);
        assert.match(throws, /^WorkerStartError: .*broken on purpose/);
      });
    }

    await context.test("and those of the page's own origin need no blob", async () => {
      const { defineTasks, worker, moduleTasks } = await visit("/no_blobs.html", site);
      assert.deepEqual([defineTasks, worker], ["worker", "worker"]);
      assert.match(moduleTasks, /^WorkerStartError/, "the policy lets blobs pass");
    });
  });
}
