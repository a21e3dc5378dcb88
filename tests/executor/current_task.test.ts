// What a plain module has of a task's context, and its hooks.
import assert from "node:assert/strict";
import { test } from "node:test";
import { callback, currentTask, moduleTasks } from "@scope/async-task";
import { currentTask as fromWorkerEntry } from "@scope/async-task/worker";
import { failureOf, gate, range, testEverywhere, testOnWorkers } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("asking"));
const alone = { tasks, parallelism: 1 };

test("outside a task there is no current one", () => {
  assert.throws(currentTask, { name: "TypeError", message: /before its first await/ });
  assert.equal(fromWorkerEntry, currentTask);
});

testEverywhere("a plain function reports progress and moves its result", async ({ create }) => {
  const executor = create(alone);
  const reports = [];
  const bytes = await executor.with({ onProgress: (value) => reports.push(value) }).report([1, 2]);
  assert.deepEqual([reports.at(-1), [...bytes], await executor.call.keptLength()], [2, [1, 2], 0]);
  assert.deepEqual(await executor.call.contextInGenerator().toArray(), [true, true]);
});

testEverywhere("after an await, and in a listener, a task gets nobody's context", async ({ create }) => {
  const { call } = create({ ...alone, tasksPerWorker: 8 });
  const errors = await Promise.all(range(8).map(() => failureOf(call.contextAfterAwait())));
  assert.deepEqual(errors.map(({ name }) => name), Array(8).fill("TypeError"));
  const { reached, pass } = gate();
  const listening = call.contextInListener(callback(pass));
  await reached;
  listening.cancel();
  assert.deepEqual(await call.takeLog(), ["TypeError"]);
  assert.throws(currentTask, TypeError);
});

testEverywhere("a search with checkpoints that is cancelled at each keystroke costs no worker", async ({ create }) => {
  const executor = create({ ...alone, killAfter: 20_000 });
  for (const _ of range(10)) {
    const { reached, pass } = gate();
    const search = executor.call.search(callback(() => void pass()));
    await reached;
    search.cancel();
  }
  assert.deepEqual([await executor.call.workerId(), executor.info.restarts], [1, 0]);
});

testEverywhere("moduleTasks names the exports that are its hooks", async ({ create }) => {
  const warnings = [];
  const executor = create({
    tasks: moduleTasks(fixture("asking"), { setup: "setUp", teardown: "tearDown" }),
    setupInput: { name: "the start" },
    logger: (level, line) => level === "warn" && warnings.push(line),
  });
  assert.equal(await executor.call.whatStarted(), "the start");
  await executor.close();
  assert.match(warnings[0], /teardown of worker \d failed: torn down after the start/);
});

testEverywhere("a hook that the module does not export fails the start, by name", async ({ create }) => {
  for (const hooks of [{ setup: "setup" }, { teardown: "teardown" }]) {
    const error = await failureOf(create({ tasks: moduleTasks(fixture("asking"), hooks) }).call.echo());
    assert.equal(error.code, "WORKER_START");
    assert.match(error.message, /which it does not export. Did you mean "(setUp|tearDown)"/);
  }
  assert.throws(() => moduleTasks(fixture("asking"), { setup() {} }), /"setup" must be a string/);
});

testEverywhere("what another pool's move has made arrives as its value, and moves", async ({ create }) => {
  const { call } = create(alone);
  for (const pool of ["Piscina", "Tinypool"]) {
    assert.deepEqual([await call.moved(pool), await call.keptLength()], [new Uint8Array([1, 2, 3]), 0]);
  }
});

testOnWorkers("stream takes a task that returns any iterable", async ({ create }) => {
  assert.deepEqual(await create({ tasks }).stream("letters").toArray(), ["a", "b"]);
});
