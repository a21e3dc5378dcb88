import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { metrics } from "@scope/async-task/inspect";
import unruly from "../fixtures/unruly_tasks.ts";
import { failureOf, range, testEverywhere } from "../support/executors.ts";
import { runProgram } from "../support/process.ts";

const storage = new AsyncLocalStorage();

testEverywhere("an observer hears of a task in the asynchronous context of its call", async ({ create }) => {
  const heard = new Set();
  const observe = ({ type, name }) => type === "task" && heard.add(`${name} for ${storage.getStore()}`);
  const executor = create({ observe: [metrics(), observe], tasks: unruly });
  const functions = storage.run("nobody", () => executor.with({ priority: 0 }));
  const cancelled = storage.run("e", () => executor.run("listen"));
  const inputs = range(6000).map((n) => n === 4000 ? { n, does: "wait" } : n);
  storage.run("nobody", () => cancelled.cancel());
  await Promise.all([
    storage.run("a", () => executor.run("echo")),
    storage.run("b", () => functions.echo()),
    storage.run("c", () => executor.map("item", inputs)).toArray(),
    storage.run("d", () => executor.stream("count", 3)).toArray(),
    failureOf(cancelled),
    failureOf(storage.run("f", () => executor.run("throwOdd", "bare", { retry: { maxRetries: 1 } }))),
  ]);
  const expected = ["count for d", "echo for a", "echo for b", "item for c", "listen for e", "throwOdd for f"];
  assert.deepEqual([...heard].sort(), expected);
});

test("the memory of metrics and of a trace does not grow with tasks, names or workers", async () => {
  const { stdout, stderr } = await runProgram("programs/observer_memory");
  // Ten bytes for each task would be 4 MB.
  assert.ok(parseInt(stdout) < 2_000_000, stdout + stderr);
});
