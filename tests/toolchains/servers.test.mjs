// Deployment: Next.js, a server in one file, and Cloudflare's runtime.
import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { launch } from "../../scripts/browser.mjs";
import { freePort } from "../../scripts/webkit.mjs";
import { root } from "../../scripts/tools.mjs";
import { readJson } from "../package/support/checkout.mjs";
import { exampleCommand, exampleFiles, readmeFiles } from "../package/support/manual.mjs";
import { assertPrints, installedProject } from "../package/support/project.mjs";
import { start, succeed } from "../package/support/tools.mjs";

/** Beside the recipes: the README's way, which needs the plugin, and calls that must not compile. */
const NEXT_FILES = {
  ...exampleFiles("Next.js"),
  "app/layout.tsx": `export default ({ children }: { children: React.ReactNode }) =>
    <html><head><link rel="icon" href="data:," /></head><body>{children}</body></html>;`,
  "lib/tasks.ts": readmeFiles()["tasks.ts"],
  "lib/readme.ts": `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
    export const attempt = async () => {
      const tasks = moduleTasks<typeof import("./tasks")>(new URL("./tasks.ts", import.meta.url));
      return await new AsyncExecutor({ tasks }).call.fibonacci(1);
    };`,
  "app/readme/route.ts": `import { attempt } from "../../lib/readme";
    export const dynamic = "force-dynamic";
    export const GET = async () => new Response(await attempt().then(String, String));`,
  "app/client/page.tsx": `"use client";
    import { useEffect, useState } from "react";
    import { attempt } from "../../lib/readme";
    export default function Page() {
      const [text, setText] = useState("");
      useEffect(() => void attempt().then(String, String).then(setText), []);
      return <output>{text}</output>;
    }`,
};
NEXT_FILES["app/page.tsx"] += '// @ts-expect-error\nvoid (() => executor.call.cube("3"));';
NEXT_FILES["app/square/route.ts"] += '// @ts-expect-error\nvoid (() => executor.call.square("3"));';

async function outputOfPage(browser, url) {
  const page = await browser.newPage();
  await page.goto(url);
  return await (await page.waitForFunction(() => document.querySelector("output").textContent)).jsonValue();
}

for (const bundler of ["--turbopack", "--webpack"]) {
  test(`a Next.js route and page built with ${bundler} run tasks in workers, away from the project`, async (context) => {
    const project = await installedProject({ files: NEXT_FILES });
    const { devDependencies } = readJson(root, "tests/toolchains/package.json");
    // Turbopack follows no link out of the project.
    const packages = ["next", "react", "react-dom", "typescript", "@types/node", "@types/react"].map((name) =>
      `${name}@${devDependencies[name]}`
    );
    await succeed(project, "npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...packages]);
    await succeed(project, "node", ["node_modules/.bin/next", "build", bundler], { NEXT_TELEMETRY_DISABLED: "1" });
    const deployed = mkdtempSync(join(tmpdir(), "async-task-"));
    context.after(() => rmSync(deployed, { recursive: true, force: true }));
    cpSync(join(project, ".next/standalone"), deployed, { recursive: true, verbatimSymlinks: true });
    cpSync(join(project, ".next/static"), join(deployed, ".next/static"), { recursive: true });
    rmSync(project, { recursive: true });

    const port = await freePort();
    const server = start(deployed, "node", ["server.js"], { PORT: `${port}`, HOSTNAME: "127.0.0.1" });
    context.after(() => server.kill("SIGKILL"));
    let output = "";
    server.stderr.on("data", (text) => output += text);
    await new Promise((resolve) =>
      server.on("close", resolve).stdout.on("data", (text) => /Ready/.test(text) && resolve())
    );
    const response = await fetch(`http://127.0.0.1:${port}/square?n=7`);
    assert.equal(response.status, 200, output);
    const { square, threadId } = await response.json();
    assert.deepEqual([square, threadId > 0, output], [49, true, ""]);

    const browser = await launch("chromium");
    context.after(() => browser.close());
    assert.equal(await outputOfPage(browser, `http://127.0.0.1:${port}/`), "27");
    assert.match(await outputOfPage(browser, `http://127.0.0.1:${port}/client`), /"worker" function/);
    assert.match(await (await fetch(`http://127.0.0.1:${port}/readme`)).text(), /"worker" function/);
  });
}

const ONE_FILE = "A server in one file";

async function bundled(edit, ...flags) {
  const files = exampleFiles(ONE_FILE);
  const project = await installedProject({ files: { ...files, "server.js": edit(files["server.js"]) } });
  const [command, args] = exampleCommand(ONE_FILE, "esbuild");
  await succeed(project, command, [...args, ...flags]);
  return [project, "node", ["dist/server.mjs"]];
}

for (const flags of [[], ["--packages=external"]]) {
  test(`a bundle that asks isMainThread runs with no warning ${flags}`, async () => {
    await assertPrints("49", ...await bundled((text) => text, ...flags));
    const asksNode = (text) =>
      `import { isMainThread } from "node:worker_threads";\n${text.replace(", isMainThread", "")}`;
    await assertPrints("49", ...await bundled(asksNode, ...flags));
  });

  test(`one that does not is warned once, with the remedy ${flags}`, async () => {
    const unguarded = (text) => text.replace(", isMainThread", "").replace("isMainThread", "process.argv[2]");
    const [project, node, args] = await bundled(unguarded, ...flags);
    const { stdout, stderr } = await succeed(project, node, [...args, "go"]);
    assert.equal(stdout, "49\n");
    assert.match(stderr, /^[^\n]*top level again.*second entry point.*isMainThread.*\n$/);
  });
}

test("so is a bundle that is CommonJS", async () => {
  const program = `import { AsyncExecutor, defineTasks } from "@scope/async-task";
    const tasks = defineTasks({ square: (n) => n * n }, { url: __filename });
    if (process.argv[2]) new AsyncExecutor({ tasks }).call.square(7).then(console.log);`;
  const [project] = await bundled(() => program, "--format=cjs", "--outfile=server.cjs");
  const { stdout, stderr } = await succeed(project, "node", ["server.cjs", "go"]);
  assert.equal(stdout, "49\n");
  assert.match(stderr, /top level again/);
});

test("moduleTasks by URL in a bundle fails with the remedy", async () => {
  const program = `import { AsyncExecutor, moduleTasks } from "@scope/async-task";
    new AsyncExecutor({ tasks: moduleTasks("node:path") }).call.join("a").catch((error) => console.log(error.message));`;
  assert.match((await succeed(...await bundled(() => program))).stdout, /In a bundle, use moduleTasks\(exports\)/);
});

const WORKERD = {
  "the build for pages": { flags: [], compatibility: [] },
  "the full build": { flags: ["--conditions=workerd,worker,browser"], compatibility: [] },
  "the full build with Node's modules": {
    flags: ["--conditions=workerd,worker,browser"],
    compatibility: ["nodejs_compat"],
  },
};

for (const [name, { flags, compatibility }] of Object.entries(WORKERD)) {
  test(`on workerd, ${name} runs tasks in the calling thread, request after request`, async (context) => {
    const config = `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [(name = "main", worker = (
          modules = [(name = "out.js", esModule = embed "out.js")],
          compatibilityDate = "2026-01-01", compatibilityFlags = ${JSON.stringify(compatibility)}))],
        sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")]);`;
    const project = await installedProject({
      files: { ...exampleFiles("Cloudflare Workers"), "config.capnp": config },
    });
    await succeed(project, "esbuild", ["worker.js", "--bundle", "--format=esm", "--outfile=out.js", ...flags]);
    const { default: workerd } = (await import("workerd")).default;
    const server = start(project, workerd, ["serve", "config.capnp", "--control-fd=1", "--verbose"]);
    context.after(() => server.kill("SIGKILL"));
    let output = "";
    for (const stream of [server.stdout, server.stderr]) stream.on("data", (text) => output += text);
    await Promise.race([once(server.stdout, "data"), once(server, "close")]);
    const [, port] = /"port":(\d+)/.exec(output) ?? assert.fail(output);
    const ask = async () => (await fetch(`http://127.0.0.1:${port}/`)).text();
    assert.deepEqual([await ask(), ...await Promise.all([ask(), ask()])], Array(3).fill("[1,4,9]"), output);
    while (!/this platform has no workers/.test(output)) {
      await Promise.race([once(server.stdout, "data"), once(server.stderr, "data")]);
    }
  });
}
