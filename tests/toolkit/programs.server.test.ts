import assert from "node:assert/strict";
import { test } from "node:test";
import { runProgram } from "../support/process.ts";
import { runtime } from "../support/runtime.ts";

/** Bun's default limit for a test is five seconds. */
const SLOW = { timeout: 60_000 };

/** The lines that a fixture prints. It must end by itself, in good order and with nothing on stderr. */
async function linesOf(name: string, ...args: string[]) {
  const { code, stdout, stderr } = await runProgram(`toolkit/${name}`, args);
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" }, `${stdout}\n${stderr}`);
  return stdout.trim().split("\n");
}

test("Task passes the Promises/A+ suite", SLOW, async () => {
  assert.deepEqual(await linesOf("aplus"), ["872 passed, 0 failed"]);
});

test("an unobserved failure is reported once when its task is collected", async () => {
  assert.deepEqual(await linesOf("unobserved", "collected"), ["reported async, sync, timeout", "at exit: none"]);
});

test("an unobserved failure is reported once when the program ends, and is no unhandled rejection", async () => {
  assert.deepEqual(await linesOf("unobserved", "kept"), ["reported none", "at exit: async, sync, timeout"]);
});

test("an observed failure or a cancellation is never reported", async () => {
  assert.deepEqual(await linesOf("unobserved", "observed"), ["reported none", "at exit: none"]);
});

test("combinators and timeout() report the failures that they did not pass on", async () => {
  const expected = "at exit: 1 of 1 tasks failed, abandoned, late, loser";
  assert.deepEqual(await linesOf("unobserved", "combined"), ["reported none", expected]);
});

test("by default an unobserved failure is printed, even at process.exit, and leaves the exit code alone", async () => {
  const { code, stderr } = await runProgram("toolkit/default_report");
  assert.equal(code, 0);
  assert.equal(stderr.match(/Unobserved error:/g)?.length, 1);
  assert.match(stderr, /nobody looked/);
});

for (
  const [scenario, what] of [
    ["disposed", "a million disposed children of one long-lived parent"],
    ["dropped", "a million children that are dropped without disposal"],
    ["races", "waits that a long-lived task or queue outlives"],
  ]
) {
  test(`${what} leave memory flat`, SLOW, async () => {
    const [growth] = await linesOf("memory", scenario);
    assert.ok(Number(growth) < 4_000_000, `the heap grew by ${growth} bytes`);
  });
}

test("a linked token whose signal is in use still fires after garbage collection", async () => {
  assert.deepEqual(await linesOf("collected_token"), ["held signal, event listener, onCancel, grandchild, fetch"]);
});

test("finished work does not keep the program alive", async () => {
  assert.deepEqual(await linesOf("finished_work"), ["finished"]);
});

test("plain calls do not load node:async_hooks", SLOW, async () => {
  assert.deepEqual(await linesOf("loaded_hooks"), ["false", "true"]);
});

test("warnings of unknown options stop at a hundred", async () => {
  assert.deepEqual(await linesOf("many_options"), ["100"]);
});

test("without Symbol.dispose, a transpiled `using` still disposes", async () => {
  assert.deepEqual(await linesOf("no_dispose_symbol"), ["false,false", "unsubscribed"]);
});

test("100,000 members of a group run, fail or are cancelled with no deep recursion and no warning", SLOW, async () => {
  assert.deepEqual(await linesOf("groups", "crowds"), Array(5).fill("100000"));
});

if (runtime === "node") {
  test("ten times the members of a group take ten times the steps, and not a hundred", SLOW, async () => {
    const ratios = (await linesOf("group_steps")).map(Number);
    // Optimised code skips some of the counters.
    assert.ok(ratios.length === 5 && ratios.every((ratio) => ratio > 5 && ratio < 15), String(ratios));
  });
}

test("a long-lived group keeps no finished member and no listener", SLOW, async () => {
  const [kept, ...listeners] = await linesOf("groups", "lasting");
  // A collector that scans the stack conservatively may miss a few.
  assert.ok(Number(kept) < 10, `${kept} of 1,000 members were kept`);
  assert.deepEqual(listeners, ["1", "0"]);
});

test("no failure of a member is reported as unobserved, but that of a group which nobody awaits is", async () => {
  assert.deepEqual(await linesOf("groups", "unobserved"), ["reported dropped"]);
});
