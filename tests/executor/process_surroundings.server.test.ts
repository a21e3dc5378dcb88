// A worker process is an ordinary program of its runtime: what it starts with, what it prints, and how it ends.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { commandOf } from "../support/process.ts";
import { runtime } from "../support/runtime.ts";
import { onWindows } from "../support/skip.ts";
import { testHost } from "../support/surroundings.ts";

const PRELOAD = runtime === "node" ? "--import" : "--preload";
const WITH_FEW_FILES = ["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh"];
const withPreload = { "setup.mjs": "globalThis.preloaded = true;", "elsewhere/file": "" };
const library = JSON.stringify(import.meta.resolve("@scope/async-task"));

testHost("a relative preload holds after the host has changed directory", { files: withPreload }, async (it) => {
  const { result, error } = await it.host({ flags: [PRELOAD, "./setup.mjs"], chdir: "elsewhere", task: "look" });
  assert.deepEqual(
    result,
    { preloaded: true, cwd: join(it.folder, "elsewhere"), argv: [], isMainThread: false },
    error,
  );
});

testHost("it also holds if the host had left before it imported the library", {
  files: {
    ...withPreload,
    "setup.mjs": 'globalThis.preloaded = true; process.chdir(import.meta.dirname + "/elsewhere");',
  },
}, async ({ host, folder }) => {
  const { result, error } = await host({ flags: [`${PRELOAD}=./setup.mjs`], variables: { PWD: folder }, task: "look" });
  assert.deepEqual([result?.preloaded, result?.cwd], [true, join(folder, "elsewhere")], error);
});

testHost("a relative path in execArgv goes by the directory that the host is in", {
  files: { "elsewhere/setup.mjs": withPreload["setup.mjs"] },
}, async ({ host }) => {
  const options = { execArgv: [PRELOAD, "./setup.mjs"] };
  const { result, error } = await host({ chdir: "elsewhere", options, task: "look" });
  assert.equal(result?.preloaded, true, error);
});

testHost("a worker starts although the host's directory has been deleted", {
  skip: onWindows("Windows keeps a working directory"),
}, async ({ host, folder }) => {
  mkdirSync(join(folder, "doomed"));
  const { result, error } = await host({ chdir: "doomed", deletesDirectory: true, task: "look" });
  assert.equal(result?.isMainThread, false, error);
});

testHost("a preload that imports the library knows that it is in a worker", {
  files: { "setup.mjs": `import { isMainThread } from ${library}; globalThis.preloaded = { isMainThread };` },
}, async ({ host }) => {
  const { result, error } = await host({ flags: [PRELOAD, "./setup.mjs"], task: "look" });
  assert.deepEqual([result?.preloaded, result?.isMainThread], [{ isMainThread: false }, false], error);
});

if (runtime === "bun") {
  testHost("a worker has the directory and the bunfig.toml of bun --cwd", {
    files: {
      "app/setup.mjs": withPreload["setup.mjs"],
      "app/bunfig.toml": 'preload = ["./setup.mjs"]',
      "away/file": "",
    },
  }, async ({ host, folder }) => {
    const { result, error } = await host({ flags: ["--cwd", "app"], chdir: "../away", task: "look" });
    assert.deepEqual([result?.preloaded, result?.cwd], [true, join(folder, "away")], error);
  });
}

testHost("env is the whole environment, whatever files lie around", {
  files: { ".env": "FROM_FILE=1", ".env.local": "FROM_LOCAL=1", "named.env": "NAMED=1" },
  skip: onWindows("Windows adds variables of its own"),
}, async ({ host }) => {
  for (const flags of [[], ["--env-file=named.env"]]) {
    const { result } = await host({ flags, options: { env: { MODE: "a" }, memoryLimitMb: 512 }, task: "env" });
    // macOS adds this one.
    delete result.__CF_USER_TEXT_ENCODING;
    assert.deepEqual(result, { MODE: "a" });
  }
});

testHost("a task can fork a script, which gets its own arguments", {
  files: { "child.mjs": "process.send(process.argv.slice(2), () => process.exit());" },
}, async ({ host }) => {
  const { result, error } = await host({ options: { memoryLimitMb: 512 }, task: "fork", input: "./child.mjs" });
  assert.deepEqual(result, ["an argument"], error);
});

testHost("long lines that several workers print at once are not torn", {}, async ({ host }) => {
  const { lines } = await host({ options: { parallelism: 3 }, task: "print", input: 200 });
  assert.equal(lines.length, 600);
  assert.equal(lines.filter((line) => line !== line[0]?.repeat(30_000)).length, 0);
});

testHost("a task that ends its standard output silences neither its worker nor the host", {}, async ({ host }) => {
  assert.deepEqual((await host({ task: "endOutput" })).lines, ["piped", "later"]);
});

testHost("a task that prints when nobody reads does not end the host", {
  skip: runtime === "node" && "Node's own console ends a program then",
}, async ({ folder }) => {
  const command = commandOf("programs/surroundings", [JSON.stringify({ task: "printToNobody" })]);
  const child = spawn(...command, { cwd: folder, stdio: ["ignore", "pipe", "inherit"] });
  await once(child.stdout.destroy(), "close");
  writeFileSync(join(folder, "closed"), "");
  assert.deepEqual(await once(child, "exit"), [0, null]);
});

testHost("a worker prints nothing if its host exits as it starts", {}, async ({ host }) => {
  assert.equal((await host({ exitsAtOnce: true })).stderr, "");
});

testHost("after a graceful close a worker exits by itself, and is killed only if it does not", {}, async ({ host }) => {
  const [willing, stuck] = await Promise.all(["print", "loop"].map((input) => host({ task: "onExit", input })));
  assert.deepEqual([willing.stderr, willing.warnings], ["exit 0\n", []]);
  assert.match(stuck.warnings.join(), /^[^,]*worker 1 is killed: it did not exit within \d+ ms of its teardown$/);
});

testHost("a worker's profile is written", {}, async ({ host, folder }) => {
  await host({ flags: ["--cpu-prof", "--cpu-prof-dir=profiles"], task: "look" });
  const pids = readdirSync(join(folder, "profiles")).map((name) => name.split(".")[runtime === "deno" ? 2 : 3]);
  assert.equal(new Set(pids).size, 2, `${readdirSync(join(folder, "profiles"))}`);
});

testHost("a worker's coverage is written, even with an env of its own", {
  files: { "only_in_worker.mjs": "export default 1;" },
  skip: runtime === "bun" && "Bun collects coverage only in its test runner",
}, async ({ host, folder }) => {
  const coverage = join(folder, "coverage");
  const variables = { [runtime === "deno" ? "DENO_COVERAGE_DIR" : "NODE_V8_COVERAGE"]: coverage };
  const input = pathToFileURL(join(folder, "only_in_worker.mjs")).href;
  await host({ variables, options: { env: {} }, task: "load", input });
  const reports = readdirSync(coverage).map((name) => readFileSync(join(coverage, name), "utf8"));
  assert.ok(reports.some((report) => report.includes("only_in_worker.mjs")));
});

testHost("a runtime that cannot start is blamed, and not the task module", {}, async ({ host }) => {
  const { error } = await host({ options: { execArgv: [PRELOAD, "./missing.mjs"] }, task: "look" });
  assert.match(error, /^WorkerStartError: Cannot start a worker process: .* while its runtime was starting/);
  assert.doesNotMatch(error, /surroundings|defineTasks/);
});

testHost("a want of file descriptors is named", { skip: onWindows("it needs ulimit") }, async ({ host }) => {
  const { error } = await host({ through: WITH_FEW_FILES, usesUpFiles: true, task: "look" });
  assert.match(error, /^WorkerStartError: Cannot start a worker process: .*ulimit -n/s);
});

testHost("a task under a memory limit may run out of file descriptors, and go on", {
  skip: onWindows("it needs ulimit"),
}, async ({ host }) => {
  const options = { memoryLimitMb: 512 };
  const { result, error } = await host({ through: WITH_FEW_FILES, options, task: "useUpFilesForAWhile" });
  assert.equal(result, "coped", error);
});
