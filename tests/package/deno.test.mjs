// Deno loads a JSR package from a remote URL. Here the same files come over loopback.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import process from "node:process";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { serve } from "../../scripts/browser.mjs";
import { copyCheckout, ENTRIES, NAME } from "./support/checkout.mjs";
import { createProject, emptyFolder, JOB_OUTPUT } from "./support/project.mjs";
import { attempt, outcomeOf, start, succeed, TOOLS } from "./support/tools.mjs";

const checkout = copyCheckout(emptyFolder(), { withPackages: true });
const { output: dryRun } = await succeed(checkout, "deno", ["publish", "--dry-run"]);
const published = dryRun.match(/(?<=^ +)file:\S+/gm).map((url) => relative(checkout, fileURLToPath(url)));

const PLAIN = "export const join = (a, b) => `${a} ${b}`;";

const server = await serve((path) => {
  if (path === "/app/plain.js") return PLAIN;
  if (path === "/app/tasks.js") return withUrls("tasks.js");
  assert.ok(published.includes(path.slice(1)));
  return readFileSync(join(checkout, path));
});
after(() => server.close());

function withUrls(file) {
  return readFileSync(join(TOOLS, "fixtures", "job", file), "utf8").replace(NAME, `${server.url}mod.ts`);
}

/** Deno allows JSR's own host without this flag. */
const IMPORT = `--allow-import=${new URL(server.url).host}`;
const variables = { DENO_DIR: emptyFolder() };
const local = createProject({
  fixture: "job",
  files: { "deno.json": JSON.stringify({ imports: { [NAME]: `${server.url}mod.ts` } }) },
});
const remote = createProject({
  files: { "main.js": withUrls("main.js").replace("./tasks.js", `${server.url}app/tasks.js`) },
});

/** Deno prompts only on a terminal, which `script` provides. A prompt ends the run. */
async function runOnTerminal(project, ...flags) {
  const words = ["deno", "run", ...flags, "main.js"];
  const args = process.platform === "linux" ? ["-qec", words.join(" "), "/dev/null"] : ["-q", "/dev/null", ...words];
  const child = start(project, "script", args, variables);
  const outcome = outcomeOf(child);
  child.stdout.on("data", (text) => text.includes("Allow?") && child.kill());
  return (await outcome).output;
}

async function assertRunsUnasked(project, ...flags) {
  const output = await runOnTerminal(project, ...flags);
  assert.doesNotMatch(output, /Deno requests/);
  assert.ok(output.includes(JOB_OUTPUT), output);
}

test("deno publish finds no slow types, and takes only the source", () => {
  assert.match(dryRun, /Checking for slow types.*Success/s);
  // The one dynamic import is of the user's module, by its absolute URL.
  assert.deepEqual(dryRun.match(/^warning.*?:/gm), ["warning[unanalyzable-dynamic-import]:"]);
  assert.deepEqual(published.filter((file) => !/^(src\/.*\.ts|mod\.ts|README\.md|LICENSE|\w+\.json)$/.test(file)), []);
});

test("deno doc --lint is clean", async () => {
  await succeed(checkout, "deno", ["doc", "--lint", ...ENTRIES.map(({ source }) => source)]);
});

test("a local task module needs only the permission to read that file", async () => {
  await assertRunsUnasked(local, IMPORT, "--allow-read=tasks.js");
});

test("without that permission a terminal prompts for it, and elsewhere the error names it", async () => {
  assert.match(await runOnTerminal(local, IMPORT), /Deno requests read access/);
  const { output } = await attempt(local, "deno", ["run", IMPORT, "main.js"], variables);
  assert.match(output, /WorkerStartError.*Run Deno with --allow-read/s);
});

test("a remote task module needs only the permission to import it", async () => {
  await assertRunsUnasked(remote, IMPORT);
});

for (
  const [place, url] of [["local", 'new URL("./plain.js", import.meta.url)'], ["remote", `"${server.url}app/plain.js"`]]
) {
  test(`a ${place} plain module runs with no further permission, on workers and in the calling thread`, async () => {
    const main = `import { AsyncExecutor, moduleTasks } from "${server.url}mod.ts";
      const tasks = moduleTasks(${url});
      const [first, second] = [1, 0].map((parallelism) => new AsyncExecutor({ tasks, parallelism }).call);
      console.log(await first.join("workers 1", await second.join("and 2", "met")));`;
    const project = createProject({ files: { "main.js": main, "plain.js": PLAIN } });
    await assertRunsUnasked(project, IMPORT, ...place === "local" ? ["--allow-read=plain.js"] : []);
  });
}

test("the published files type-check from a remote URL", async () => {
  await succeed(local, "deno", ["check", "--all", IMPORT, `${server.url}mod.ts`], variables);
});
