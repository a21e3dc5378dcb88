// Runs the bundlers, their servers and their pages. Some need a newer Node than the library does.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, dirname, extname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { env, root } from "../../../scripts/tools.mjs";
import { freePort } from "../../../scripts/webkit.mjs";
import { start, succeed } from "../../package/support/tools.mjs";

export const installed = (...path) => join(root, "tests", "bundlers", "node_modules", ...path);

export const NODE = installed("node-24", "bin", "node");
const VARIABLES = {
  PATH: dirname(NODE) + delimiter + env.PATH,
  ASTRO_TELEMETRY_DISABLED: "1",
  NUXT_TELEMETRY_DISABLED: "1",
};
const PATIENCE_MS = 120_000;

/** Runs a command line whose first word is one of the tools, or `node` or `bun`. */
function toCommand(line) {
  const [name, ...args] = line.split(" ");
  if (name === "bun") return [name, args];
  // Two versions of each have a command of that name.
  const script = /^(vite|webpack)$/.test(name) ? installed(name, "bin", `${name}.js`) : installed(".bin", name);
  return [NODE, name === "node" ? args : [script, ...args]];
}

export const runTool = (project, line) => succeed(project, ...toCommand(line), VARIABLES);

/** Asks until `question` has an answer. Nothing tells when a dev server has noticed an edit. */
export async function eventually(question, describe = () => `${question}`) {
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await delay(100)) {
    const answer = await question();
    if (answer) return answer;
  }
  assert.fail(`It never happened: ${describe()}`);
}

/** Starts a server for the length of a test. `PORT` in the line stands for a free one. */
export async function startServer(context, project, line, more = {}) {
  const port = await freePort();
  const variables = { ...VARIABLES, ...more, PORT: `${port}`, HOST: "127.0.0.1" };
  const child = start(project, ...toCommand(line.replace("PORT", port)), variables);
  const server = { url: `http://127.0.0.1:${port}`, output: "" };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => server.output += text);
  const exited = once(child, "exit");
  context.after(() => child.kill() && exited);
  server.get = async (path) => (await fetch(server.url + path)).text();
  await eventually(() => {
    assert.equal(child.exitCode, null, server.output);
    return fetch(`${server.url}/favicon.ico`).then(({ status }) => status !== 503, () => false);
  }, () => server.output);
  return server;
}

/** Serves a folder for the length of a test. */
export async function serveFolder(context, folder, headers = {}) {
  const server = createServer((request, response) => {
    const path = new URL(request.url, "http://localhost").pathname.replace(/\/$/, "/index.html");
    const type = extname(path) === ".html" ? "text/html" : extname(path) === ".js" ? "text/javascript" : "text/plain";
    try {
      const body = readFileSync(join(folder, decodeURIComponent(path)));
      response.writeHead(200, { "Content-Type": `${type}; charset=utf-8`, ...headers }).end(body);
    } catch {
      response.writeHead(path === "/favicon.ico" ? 204 : 404).end();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  context.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Opens a page for the length of a test, and keeps what is on its console. */
export async function openPage(context, browser, url) {
  const page = await browser.newPage();
  context.after(() => page.close());
  const seen = { page, lines: [], loads: 0, workers: 0 };
  page.on("request", (request) => seen.loads += Number(request.isNavigationRequest()));
  page.on("workercreated", () => seen.workers++);
  page.on("pageerror", (error) => seen.lines.push(`${error}`));
  page.on("console", (message) => {
    if (message.type() !== "debug" && !/^\[(HMR|webpack-dev-server)\]/.test(message.text())) {
      seen.lines.push(message.text());
    }
  });
  seen.until = (test) => eventually(() => test(seen.lines.join("\n")), () => seen.lines.join("\n"));
  await page.goto(url, { timeout: PATIENCE_MS });
  return seen;
}

export function edit(project, file, from, to) {
  const text = readFileSync(join(project, file), "utf8");
  assert.notEqual(text.replace(from, to), text);
  writeFileSync(join(project, file), text.replace(from, to));
}

export const pageOf = (script, type = "module") =>
  `<!doctype html><title>Trial</title><link rel="icon" href="data:,"><script type="${type}" src="${script}"></script>`;
