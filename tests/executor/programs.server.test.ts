// What only a whole process can show, and what only Deno, Bun and Node have.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Worker as NodeWorker } from "node:worker_threads";
import { AsyncExecutor, WorkerCrashedError, WorkerStartError } from "@scope/async-task";
import { begin, failureOf, MODES, range, testInMode, testOnThreads, testOnWorkers } from "../support/executors.ts";
import { runProgram } from "../support/process.ts";
import { fixture, runtime } from "../support/runtime.ts";

async function lifetime(program, options = {}) {
  const { code, stdout, stderr } = await runProgram("programs/lifetime", [program, JSON.stringify(options)]);
  assert.equal(code, 0, stderr);
  return { lines: stdout.trim().split("\n"), stderr };
}

const modes = { ...MODES, ...runtime !== "node" && { "standard Worker": { standardWorker: true } } };

for (const [mode, options] of Object.entries(modes)) {
  testInMode(mode, "pending work keeps the program alive", async () => {
    assert.equal((await lifetime("pending", options)).lines[0], "done");
    assert.equal((await lifetime("pendingStart", options)).lines[0], "done");
  });

  testInMode(mode, "an idle executor that was never closed lets the program end within 2 s", async () => {
    // A stall of the machine only ever adds time, so the best of a few runs counts. Each has to end by itself.
    const times = [];
    while (times.length < 4 && !(times.at(-1) < 2000)) {
      const { lines } = await lifetime("idle", { ...options, minWorkers: 1, idleTimeout: 1e9 });
      times.push(Number(lines.at(-1).split(" ").at(-1)));
    }
    assert.ok(times.at(-1) < 2000, `it ended after ${times.join(", ")} ms`);
  });

  testInMode(mode, "what a worker printed is out before a graceful close resolves", async () => {
    const { lines, stderr } = await lifetime("print", options);
    const numbered = (word) => range(500).map((line) => `${word} ${line}`);
    assert.deepEqual(lines, [...numbered("line"), ...numbered("teardown"), "closed"]);
    assert.match(stderr, /last words/);
  });

  testInMode(mode, "a result may shadow a field of a frozen Object.prototype", async () => {
    assert.deepEqual((await lifetime("frozen", options)).lines, ["a word", "a word"]);
  });

  testInMode(mode, "a SharedData that is collected is freed in the workers", async () => {
    assert.match((await lifetime("collect", options)).lines[0], /1.* .*0/);
  });
}

for (const sharedMemory of [true, false]) {
  const lane = sharedMemory ? "shared" : "message";

  test(`an endless loop stops neither the pool nor the end of the program [${lane}]`, async () => {
    const { lines, stderr } = await lifetime("loop", { sharedMemory });
    assert.equal(lines[0], "done");
    assert.equal(/worker 1 is abandoned/.test(stderr), runtime === "deno");
    assert.deepEqual((await lifetime("loopUnclosed", { sharedMemory, killAfter: 1e9 })).lines, ["done"]);
  });

  test(`threads that cannot be stopped are bounded, and the pool recovers when they end [${lane}]`, async () => {
    const { lines } = await lifetime("manyBlocked", { sharedMemory });
    assert.match(lines[0], runtime === "deno" ? /5 are stuck.*throwIfCancelled/ : /^done$/);
    assert.equal(lines[1], "recovered");
  });
}

test("a task may use an executor of its own, to a bounded depth", async () => {
  assert.deepEqual((await lifetime("nested")).lines, ["bottom", "WORKER_START"]);
});

test("an execution that fails unobserved is reported once, and does not end the program", async () => {
  assert.equal((await lifetime("unobserved")).stderr.match(/Unobserved error/g).length, 1);
});

test("a file that creates its executor without isMainThread fails with the remedy", async () => {
  const { code, stderr } = await runProgram("broken/unguarded");
  assert.equal(code, 1);
  assert.match(stderr, /Cannot start a worker.*if \(isMainThread\)/);
});

test("defineTasks leaves another library's worker alone", async () => {
  const { code, stdout, stderr } = await runProgram("programs/foreign_worker");
  assert.deepEqual([code, stdout], [0, runtime === "deno" ? "ended\n" : "first false\nended\n"], stderr);
});

if (runtime === "deno") {
  test("a missing permission is named, and --allow-read is enough", async () => {
    const run = (...flags) => runProgram("programs/permissions", [], { denoFlags: ["--no-prompt", ...flags] });
    assert.match((await run("--deny-read")).stdout, /^WORKER_START .*Run Deno with --allow-read/s);
    const allOthers = ["env", "ffi", "import", "net", "run", "sys", "write"].map((name) => `--deny-${name}`);
    assert.equal((await run("--allow-read", ...allOthers)).stdout, "2\n");
  });
}

testOnThreads("a worker may be given by absolute path, or made by a factory", async ({ create }) => {
  assert.equal(await create({ worker: fileURLToPath(fixture("tasks")) }).run("increment", 1), 2);
  assert.equal(await create({ worker: (name) => new NodeWorker(fixture("tasks"), { name }) }).run("increment", 1), 2);
});

if (runtime !== "node") {
  testOnThreads("every crash of a standard Worker is noticed", async ({ create }) => {
    const executor = create({ worker: (name) => new Worker(fixture("tasks"), { type: "module", name }) });
    for (const crash of ["timer", "rejection", "processExit", ...runtime === "deno" ? ["denoExit", "close"] : []]) {
      assert.ok(await failureOf(executor.run("step", { crash })) instanceof WorkerCrashedError, crash);
      assert.equal(await executor.run("increment", 1), 2);
    }
  });
}

testOnWorkers(
  "a file that the runtime cannot parse names the cause, and for TypeScript the remedy",
  async ({ create }) => {
    const folder = mkdtempSync(join(tmpdir(), "async-task-"));
    const failureWith = (name, source) => {
      writeFileSync(join(folder, name), source);
      return failureOf(create({ worker: join(folder, name) }).run("echo"));
    };
    try {
      const error = await failureWith("syntax.mjs", "let x = ;");
      assert.ok(error instanceof WorkerStartError);
      assert.match(error.message, /syntax\.mjs: .*SyntaxError/);
      if (runtime !== "node" || process.features.typescript) return;
      for (const name of ["tasks.ts", "tasks.mts"]) {
        assert.match(
          (await failureWith(name, "export const n: number = 1;")).message,
          /compile the module to JavaScript/,
        );
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  },
);

testOnThreads("tasks that waited for a worker that does not start go to one that did", async ({ create }) => {
  let made = 0;
  const worker = (name) => made++ === 0 ? new NodeWorker(fixture("tasks"), { name }) : assert.fail("no second");
  const executor = create({ worker, tasksPerWorker: 4 });
  await begin(executor, "hold", undefined, { key: "a" });
  assert.deepEqual(await Promise.all([executor.run("step"), executor.run("step", undefined, { key: "b" })]), [1, 1]);
});

test("inputs that would overflow the ring wait for room, and take no message each", async () => {
  const posted = [];
  class Watched extends NodeWorker {
    postMessage(message, transfer) {
      posted.push(message);
      super.postMessage(message, transfer);
    }
  }
  await using executor = new AsyncExecutor({
    worker: (name) => new Watched(fixture("tasks"), { name }),
    parallelism: 1,
  });
  await Promise.all(range(3000).map((n) => executor.run("echo", n)));
  const texts = range(1000).map((n) => `${n}`.padEnd(2000, "x"));
  assert.deepEqual(await Promise.all(texts.map((text) => executor.run("echo", text))), texts);
  assert.ok(posted.length > 0);
  assert.equal(posted.filter((message) => JSON.stringify(message).includes("xxx")).length, 0);
});
