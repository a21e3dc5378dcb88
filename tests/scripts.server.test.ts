// What the scripts do for other systems.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { fixture, runtime } from "./support/runtime.ts";

// The tests run from the root of the repository, and the copy for Node has no scripts beside it.
const load = (script) => import(pathToFileURL(join("scripts", script)).href);

test("a skipped test does not run, and is counted with its reason", async () => {
  const { count, NODE_OUTPUT, DENO_OUTPUT, BUN_OUTPUT } = await load("test/runtimes.mjs");
  // With it, Node's runner would report to the one that runs this file.
  delete (await load("tools.mjs")).env.NODE_TEST_CONTEXT;
  const [flags, patterns] = {
    node: [["--test", "--test-reporter=spec"], NODE_OUTPUT],
    deno: [["test", "--allow-all", "--no-check"], DENO_OUTPUT],
    bun: [["test"], BUN_OUTPUT],
  }[runtime];
  const { report, ...counts } = await count(process.execPath, [...flags, fileURLToPath(fixture("skipping"))], patterns);
  const skips = ["it needs a signal", "it needs a signal", "it needs /proc (Linux)"];
  assert.deepEqual(counts, { passed: 1, failed: 0, skips }, report);
});

test("the examples of a page with CRLF are found, with their names and output", async () => {
  const { examplesIn } = await load("test/docs.mjs");
  const folder = mkdtempSync(join(tmpdir(), "async-task-"));
  try {
    writeFileSync(join(folder, "page.md"), ["```ts", "// main.ts", "print(1); // => 1", "```", ""].join("\r\n"));
    assert.deepEqual(examplesIn(join(folder, "page.md")), [
      { name: "main.ts", code: "// main.ts\nprint(1); // => 1\n", expected: ["1"], isRun: true },
    ]);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

test("browsers are looked for where Windows and macOS install them", async () => {
  const { usualPlaces } = await load("find_browser.mjs");
  const windows = { platform: "win32", env: { ProgramFiles: "C:\\Programs", "ProgramFiles(x86)": "C:\\Old" } };
  assert.ok(usualPlaces("chromium", windows).includes("C:\\Old\\Microsoft\\Edge\\Application\\msedge.exe"));
  assert.equal(usualPlaces("firefox", windows)[0], "C:\\Programs\\Mozilla Firefox\\firefox.exe");
  assert.deepEqual(usualPlaces("firefox", { platform: "darwin", env: { HOME: "/Users/a" } }), [
    "/Applications/Firefox.app/Contents/MacOS/firefox",
    "/Users/a/Applications/Firefox.app/Contents/MacOS/firefox",
  ]);
  assert.deepEqual(usualPlaces("chromium", { platform: "linux", env: { HOME: "/home/a" } }), []);
});
