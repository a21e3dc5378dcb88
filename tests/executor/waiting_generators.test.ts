// A generator that waits for its listener is suspended, and lends its place to a task that could not start otherwise.
import assert from "node:assert/strict";
import { moduleTasks } from "@scope/async-task";
import {
  begin,
  failureOf,
  open,
  range,
  testEverywhere,
  testOnThreads,
  testOnWorkers,
  testWithBoard,
  until,
  untilMarked,
} from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const LONG = { to: 100 };
const doubled = range(LONG.to).map((n) => 2 * n);

/** Starts a generator that never ends, and takes one value. Its `return` ends it. */
async function leaveWaiting(executor, options) {
  const iterator = executor.stream("count", {}, { buffer: 1, ...options })[Symbol.asyncIterator]();
  await iterator.next();
  return iterator;
}

testEverywhere("pipelines run on a pool that their generators fill", async ({ create }) => {
  for (const [parallelism, tasksPerWorker, pipelines] of [[1, 1, 1], [2, 1, 2], [2, 1, 5], [1, 3, 3]]) {
    const executor = create({ parallelism, tasksPerWorker });
    const run = () => executor.map("double", executor.stream("count", LONG, { buffer: 2 })).toArray();
    assert.deepEqual(await Promise.all(range(pipelines).map(run)), Array(pipelines).fill(doubled));
  }
});

testEverywhere("loops over generators nest on a pool of one, and may await tasks", async ({ create }) => {
  const { call } = create({ parallelism: 1 });
  let sum = 0;
  for await (const outer of call.count({ to: 40 })) {
    if (outer % 20 > 0) continue;
    for await (const inner of call.countAsync({ to: 40 })) sum += await call.increment(outer + inner);
  }
  assert.equal(sum, 820 + 820 + 40 * 20);
});

testEverywhere("a waiting generator holds up neither a key of its worker nor a broadcast", async ({ create }) => {
  const executor = create();
  await executor.start();
  const keys = ["a", "b"];
  const homes = await Promise.all(keys.map((key) => executor.run("note", 0, { key })));
  const iterator = await leaveWaiting(executor);
  assert.deepEqual(await Promise.all(keys.map((key) => executor.run("note", 0, { key }))), homes);
  assert.equal((await executor.broadcast("echo", 1)).length, new Set(homes).size);
  assert.deepEqual(await iterator.next(), { value: 1, done: false });
  await iterator.return();
});

testEverywhere("a called generator that nobody reads yet holds up no other call", async ({ create }) => {
  const executor = create({ tasks: moduleTasks(fixture("calling")), parallelism: 1 });
  const unread = [await executor.call.rows(50), await executor.call.openRows(50)];
  const read = [executor.stream("openRows", 50).toArray(), executor.call.openRows(50).toArray()];
  assert.equal(await executor.with({ key: 1 }).step("next"), "next");
  const values = await Promise.all([...read, ...unread.map((stream) => stream.toArray())]);
  assert.deepEqual(values, Array(4).fill(range(50)));
});

testOnWorkers("a waiting generator lends no place while another one is about to be free", async ({ create }) => {
  const executor = create();
  const iterator = await leaveWaiting(executor);
  const { workerId, release } = await begin(executor);
  const next = executor.run("where");
  // These trips give a wrongly started task the time to end.
  for (let trip = 0; trip < 5; trip++) await iterator.next();
  assert.equal(next.isTerminated, false);
  await release();
  assert.equal((await next).workerId, workerId);
  await iterator.return();
});

testOnWorkers("generators whose listeners keep up run one after the other on a pool of one", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const seen = [];
  await Promise.all(["a", "b"].map(async (name) => {
    for await (const _ of executor.stream("count", LONG, { buffer: 1 })) seen.push(name);
  }));
  assert.equal(seen.join(""), "a".repeat(LONG.to) + "b".repeat(LONG.to));
});

testWithBoard("a generator that is stopped takes no borrower down with it", async ({ create, board }) => {
  const [STARTED, GATE, CLOCK] = [0, 1, 2];
  const executor = create({ parallelism: 1, killAfter: 500 });
  const iterator = await leaveWaiting(executor);
  const borrower = executor.run("step", { started: STARTED, gate: GATE, result: "whole" });
  await untilMarked(board, STARTED);
  const returned = iterator.return();
  // A later and longer deadline shows that the generator's has passed.
  await failureOf(create({ parallelism: 1 }).run("step", { gate: CLOCK }, { timeout: 700 }));
  for (const gate of [GATE, CLOCK]) open(board, gate);
  assert.equal(await borrower, "whole");
  await returned;
  assert.deepEqual([await executor.run("takeLog"), executor.info.restarts], [["finally"], 0]);
});

testOnThreads("one worker holds any number of waiting generators", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const iterators = await Promise.all(range(1100).map(() => leaveWaiting(executor)));
  assert.equal(await executor.run("increment", 1), 2);
  const steps = await Promise.all(iterators.map((iterator) => iterator.next()));
  assert.deepEqual(steps.map(({ value }) => value), Array(1100).fill(1));
  await Promise.all(iterators.map((iterator) => iterator.return()));
  assert.equal((await executor.run("takeLog")).length, 1100);
});

testEverywhere("a task that waits for the key of a waiting generator is warned of", async ({ create }) => {
  const cases = [[{}, /for its key, .*give it another key/], [{ sequential: true }, /sequential .*another executor/]];
  await Promise.all(cases.map(async ([options, advice]) => {
    const warnings = [];
    const executor = create({ ...options, logger: (level, line) => level === "warn" && warnings.push(line) });
    const keyed = options.sequential ? {} : { key: "k" };
    const iterator = await leaveWaiting(executor, keyed);
    const waiter = executor.run("echo", "next", keyed);
    await until(() => warnings.length > 0);
    assert.match(warnings[0], /task "echo" has waited .* which "count" holds/);
    assert.match(warnings[0], advice);
    assert.equal(waiter.isTerminated, false);
    await iterator.return();
    assert.deepEqual([await waiter, warnings.length], ["next", 1]);
  }));
});
