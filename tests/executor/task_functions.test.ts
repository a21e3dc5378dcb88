import assert from "node:assert/strict";
import { moduleTasks } from "@scope/async-task";
import { range, testEverywhere, testOnWorkers } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("calling"));
const countsOf = ({ info: { queued, running, completed, failed, cancelled } }) => (
  { queued, running, completed, failed, cancelled }
);
const NOTHING = { queued: 0, running: 0, completed: 0, failed: 0, cancelled: 0 };

testEverywhere("printing or serialising the task functions runs no task", async ({ create }) => {
  const executor = create({ tasks });
  for (const functions of [executor.call, executor.with({ priority: 1 })]) {
    assert.equal(JSON.stringify({ functions }), '{"functions":{}}');
    assert.deepEqual([`${functions}`, functions + "", String([functions])], Array(3).fill("[object TaskFunctions]"));
    for (const method of ["toString", "toLocaleString", "valueOf", "inspect"]) functions[method]();
  }
  await executor.idle();
  assert.deepEqual([countsOf(executor), executor.info.workers], [NOTHING, []]);
});

testEverywhere("a task that is named like a printing method can still be called", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  const withArgument = executor.call.inspect("a file");
  assert.equal(withArgument.state, "running");
  assert.deepEqual([await executor.call.toJSON(1), await executor.call.inspect()], [1, "nothing"]);
  assert.deepEqual(await executor.call.takeLog(), ["inspect", "toJSON", "inspect"]);
  executor.call.toJSON().cancel();
  assert.deepEqual(countsOf(executor), { ...NOTHING, completed: 4, cancelled: 1 });
});

testEverywhere("a called generator counts once, however late it is read", async ({ create }) => {
  const executor = create({ tasks });
  const late = await executor.call.rows(2);
  assert.deepEqual([await late.toArray(), await executor.call.rows(2).toArray()], [[0, 1], [0, 1]]);
  await executor.idle();
  assert.deepEqual(countsOf(executor), { ...NOTHING, completed: 2 });
});

testEverywhere("an async function that returns a generator is streamed", async ({ create }) => {
  const executor = create({ tasks });
  assert.deepEqual(await executor.stream("openRows", 40).toArray(), range(40));
  assert.deepEqual(await executor.call.openRows(40).toArray(), range(40));
  assert.deepEqual(await (await executor.call.openRows(40)).toArray(), range(40));
  await assert.rejects(executor.run("openRows", 1), /with stream\(\)/);
});

testEverywhere("a task's onTimeout gives the result, whatever parameters it declares", async ({ create }) => {
  const { call } = create({ tasks });
  for (const onTimeout of [() => "late", (_unused) => "late", (..._all) => Promise.resolve("late")]) {
    assert.equal(await call.forever().ignore().timeout(0, { onTimeout }), "late");
  }
});

testEverywhere("a stream's onTimeout is known by its use of the sink", async ({ create }) => {
  const onTimeout = async (...args) => {
    await Promise.resolve();
    args[0].add("idle");
    args[0].close();
  };
  // The end of a stream waits for its task, if that has started.
  const stream = await create({ tasks, killAfter: 0 }).call.forever().timeout(0, { onTimeout });
  assert.deepEqual(await stream.toArray(), ["idle"]);
});

testOnWorkers("a close gives up on a generator that was cancelled before it and goes on", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1, startTimeout: 5000, logger: () => {} });
  const values = executor.stream("oneThenStuck")[Symbol.asyncIterator]();
  await values.next();
  const left = values.return();
  await executor.close();
  await left;
  assert.deepEqual([executor.info.status, executor.info.cancelled], ["closed", 1]);
});
