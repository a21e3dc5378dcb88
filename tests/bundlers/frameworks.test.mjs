// Each framework runs the program in a route, while it renders a page, and in that page.
import assert from "node:assert/strict";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { launch } from "../../scripts/browser.mjs";
import { exampleFiles } from "../package/support/manual.mjs";
import { installedProject } from "../package/support/project.mjs";
import { MODULES, REPORT } from "./support/program.mjs";
import { edit, eventually, openPage, runTool, startServer } from "./support/tools.mjs";

const browser = await launch("chromium");
after(() => browser.close());

const ROUTE = `import { AsyncExecutor } from "@scope/async-task";
  import { report, tasks } from "ROOT/lib/program.ts";
  const executor = new AsyncExecutor({ tasks });
  const answer = async () => await report() + " " + await executor.call.version();`;

/** The call is in the component itself, which the plugin has to see compiled. */
const COMPONENT = `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
  import { report } from "ROOT/lib/program.ts";
  const tasks = moduleTasks(new URL("ROOT/lib/plain.ts", import.meta.url));
  const answer = async () => await report() + " " + await new AsyncExecutor({ tasks }).call.version();`;

const at = (root, code) => code.replaceAll("ROOT", root);

const FRAMEWORKS = {
  SvelteKit: {
    files: {
      ...exampleFiles("SvelteKit"),
      "src/app.html": "<!doctype html><head>%sveltekit.head%</head><body><div>%sveltekit.body%</div></body>",
      "src/routes/route/+server.ts": `${
        at("../../..", ROUTE)
      } export const GET = async () => new Response(await answer());`,
      "src/routes/+page.server.ts": `${at("../..", ROUTE)} export const load = async () => ({ text: await answer() });`,
      "src/routes/+page.svelte": `<script lang="ts">import { onMount } from "svelte"; ${at("../..", COMPONENT)}
        const { data } = $props();
        onMount(async () => console.log("page", await answer()));</script><p>{data.text}</p>`,
    },
    dev: "vite dev --host 127.0.0.1 --port PORT",
    build: "vite build",
    server: "build/index.js",
    // lib/ is outside what it lets a page load.
    change: ["plugins:", 'server: { fs: { allow: ["lib"] } }, plugins:'],
  },
  Nuxt: {
    files: {
      ...exampleFiles("Nuxt"),
      "server/routes/route.ts": `${at("../..", ROUTE)} export default defineEventHandler(answer);`,
      "app/app.vue": `<script setup>${at("..", COMPONENT)}
        const { data } = await useAsyncData("answer", answer);
        onMounted(async () => console.log("page", await answer()));</script><template><p>{{ data }}</p></template>`,
    },
    dev: "nuxt dev --no-fork --host 127.0.0.1 --port PORT",
    build: "nuxt build",
    server: ".output/server/index.mjs",
    change: ["vite:", "devtools: false, vite:"],
  },
  Astro: {
    files: {
      ...exampleFiles("Astro"),
      "src/pages/route.ts": `${at("../..", ROUTE)} export const GET = async () => new Response(await answer());`,
      "src/pages/index.astro": `---\n${at("../..", COMPONENT)}\n---
        <p>{await answer()}</p><script>${at("../..", COMPONENT)} console.log("page", await answer());</script>`,
    },
    dev: "astro dev --host 127.0.0.1 --port PORT",
    build: "astro build",
    server: "dist/server/entry.mjs",
    change: ["vite:", "devToolbar: { enabled: false }, vite:"],
  },
};

async function projectOf({ files, change }) {
  const project = await installedProject({ files: { ...MODULES, ...files } });
  edit(project, Object.keys(files)[0], ...change);
  return project;
}

async function assertAnswers(context, server) {
  assert.equal(await server.get("/route"), `${REPORT} first`, server.output);
  assert.match(await server.get("/"), new RegExp(`>${REPORT} first</p>`), server.output);
  const seen = await openPage(context, browser, server.url);
  await seen.until((text) => text.includes(`page ${REPORT} first`));
  assert.equal(seen.loads, 1, server.output);
  return seen;
}

for (const [name, framework] of Object.entries(FRAMEWORKS)) {
  test(`${name} runs tasks in development, and an edit takes effect`, async (context) => {
    const project = await projectOf(framework);
    const server = await startServer(context, project, framework.dev);
    const seen = await assertAnswers(context, server);
    edit(project, "lib/version.ts", "first", "second");
    await eventually(async () => await server.get("/route") === `${REPORT} second`, () => server.output);
    await eventually(async () => (await server.get("/")).includes(`${REPORT} second`), () => server.output);
    await seen.until((text) => text.includes(`page ${REPORT} second`));
    assert.doesNotMatch(server.output, /Cannot follow|top level again/);
  });

  test(`${name} runs tasks in production, without the sources`, async (context) => {
    const project = await projectOf(framework);
    assert.doesNotMatch(
      (await runTool(project, framework.build)).output,
      /Cannot follow|will also run|INEFFECTIVE|import\.meta/,
    );
    const kept = [framework.server.split("/")[0], "node_modules", "package.json"];
    for (const file of readdirSync(project)) if (!kept.includes(file)) rmSync(join(project, file), { recursive: true });
    const server = await startServer(context, project, `node ${framework.server}`);
    await assertAnswers(context, server);
    assert.doesNotMatch(server.output, /warn|error/i);
  });
}

test("without the plugin, a route of SvelteKit is told of it", async (context) => {
  const project = await projectOf({ ...FRAMEWORKS.SvelteKit, change: [", asyncTask()", ""] });
  await runTool(project, "vite build");
  const server = await startServer(context, project, "node build/index.js");
  await server.get("/route");
  await eventually(() => /WorkerStartError.*async-task\/plugin/s.test(server.output), () => server.output);
});
