// What programs for Node take for granted.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { test } from "node:test";
import { AsyncExecutor, defineTasks } from "@scope/async-task";
import tasks from "../fixtures/tasks.ts";
import { begin, failureOf, MODES, range, testEverywhere } from "../support/executors.ts";
import { runProgram } from "../support/process.ts";
import { fixture, runtime } from "../support/runtime.ts";

const request = new AsyncLocalStorage();
const NAMES = ["first", "second", "third"];

for (const program of ["printAndEnd", "printAndExit", "printAndCrash"]) {
  test(`all that a task has printed appears, in order (${program})`, async () => {
    const { code, stdout, stderr } = await runProgram("programs/habits", [program]);
    const lines = (text) => text.trim().replaceAll(".", "").split("\n");
    const even = range(100).map((n) => `${2 * n}`);
    assert.deepEqual(lines(stdout), ["loading", "loaded", "loading", "loaded", ...even]);
    assert.deepEqual([code, lines(stderr)], [0, even.map((n) => `${+n + 1}`)]);
  });
}

test("each misspelt option is warned of once, with the nearest name, and the call goes on", async () => {
  const { code, stderr } = await runProgram("programs/habits", ["misspell"]);
  assert.deepEqual([code, ...stderr.trim().split("\n").map((line) => line.match(/"\w+"/g).join())], [
    0,
    '"paralellism","parallelism"',
    '"timeOut","timeout"',
    '"maxRetry","maxRetries"',
    '"orderd","ordered"',
    '"singal","signal"',
    '"forse","force"',
  ]);
});

testEverywhere("a call's callbacks see its caller's store, and the log its creator's", async ({ create }) => {
  const seen = [];
  const note = (owner) => () => void seen.push([owner, request.getStore()]);
  const executor = request.run("creator", () => create({ parallelism: 1, logger: note("creator") }));
  await Promise.all(NAMES.map((name) => {
    const retry = { maxRetries: 1, onError: note(name), computeDelay: note(name) };
    const { report, throwValue } = request.run(name, () => executor.with({ onProgress: note(name), retry }));
    return request.run("another", () => Promise.all([report(1), failureOf(throwValue("no"))]));
  }));
  await request.run("another", () => executor.close());
  assert.ok(NAMES.every((name) => seen.filter(([owner]) => owner === name).length >= 4));
  assert.deepEqual(seen.filter(([owner, store]) => owner !== store), []);
});

test("a task in the calling thread sees its own caller's store", async () => {
  const own = defineTasks({ read: () => request.getStore() });
  const executor = request.run("creator", () => new AsyncExecutor({ tasks: own, parallelism: 0 }));
  const ask = async () => new Set([await executor.call.read(), ...await executor.map("read", range(30)).toArray()]);
  assert.deepEqual(
    await Promise.all(NAMES.map((name) => request.run(name, ask))),
    NAMES.map((name) => new Set([name])),
  );
});

if (runtime === "node") {
  for (const [mode, options] of Object.entries(MODES)) {
    test(`calls settle while fake timers come and go [${mode}]`, { timeout: 50_000 }, async ({ mock }) => {
      const executor = new AsyncExecutor({ tasks, killAfter: 1, ...options });
      for (const change of [() => mock.timers.enable(), () => mock.timers.reset(), () => mock.timers.enable()]) {
        const calls = range(3000).map((n) => executor.run("echo", n));
        change();
        assert.deepEqual(await Promise.all(calls), range(3000));
        assert.equal((await failureOf(executor.run("hold", "", { timeout: 1 }))).code, "TIMEOUT");
        await failureOf(executor.run("throwValue", "no", { retry: { maxRetries: 2 } }));
      }
      const { release } = await begin(executor);
      mock.timers.runAll();
      assert.equal(await release(), "released");
      await executor.close();
    });
  }

  test("a program that is given as text starts workers", () => {
    const program = `import { AsyncExecutor } from "@scope/async-task";
      console.log(await new AsyncExecutor({ worker: "${fixture("tasks")}" }).call.echo("echoed"));`;
    const run = (args, more) => spawnSync(process.execPath, args, { encoding: "utf8", ...more }).stdout;
    assert.equal(run(["--expose-gc", "--input-type", "module", "-e", program]), "echoed\n");
    assert.equal(run([], { input: program, env: { NODE_OPTIONS: "--input-type=module" } }), "echoed\n");
  });
}
