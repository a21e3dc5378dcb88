// A long map of quick items goes in batches. Each item still behaves as a call of its own.
import assert from "node:assert/strict";
import { SharedData } from "@scope/async-task";
import tasks from "../fixtures/unruly_tasks.ts";
import {
  open,
  range,
  testEverywhere,
  testOnSharedLane,
  testWithBoard,
  until,
  untilMarked,
} from "../support/executors.ts";

const COUNT = 6000;

/** Numbers, but for the places that `odd` names. */
const inputsWith = (odd) => range(COUNT).map((n) => n in odd ? { n, ...odd[n] } : n);
const outcomesOf = (results) => results.recover((error) => error.code ?? error.name).toArray();
const expectedWith = (odd) => range(COUNT).map((n) => odd[n] ?? n);

testEverywhere("each item has its own outcome, and is counted", async ({ create }) => {
  const executor = create({ tasks });
  const odd = {}, expected = {};
  for (let n = 3000; n < COUNT; n += 97) {
    [odd[n], expected[n]] = [
      [{ does: "throw" }, "RangeError"],
      [{ does: "return a function" }, "CLONE"],
      [{ uncloneable() {} }, "CLONE"],
      [{ large: new Set() }, undefined],
      [{ shared: new SharedData(n) }, undefined],
    ][n % 5];
  }
  let progress;
  const results = executor.map("item", inputsWith(odd), { progress: (step) => progress = step });
  assert.deepEqual(await outcomesOf(results), expectedWith(expected));
  const failures = Object.values(expected).filter(Boolean).length;
  const { completed, failed, queued, running } = executor.info;
  assert.deepEqual([completed, failed, queued, running], [COUNT - failures, failures, 0, 0]);
  assert.deepEqual(progress, { count: COUNT, total: COUNT });
});

testEverywhere("items that share an object each get a copy of it", async ({ create }) => {
  const list = [];
  const lengths = await create({ tasks }).map("item", range(COUNT).map(() => ({ list }))).toArray();
  assert.deepEqual([...new Set(lengths)], [1]);
});

testEverywhere("one worker starts the items in order, also around slow ones", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  await executor.run("takeSeen");
  await executor.map("item", inputsWith({ 3000: { does: "wait" }, 4321: { does: "wait" } })).toArray();
  assert.deepEqual(await executor.run("takeSeen"), range(COUNT));
});

testWithBoard("a crash costs its own item, and no other starts twice", async ({ create, board }) => {
  const executor = create({ tasks, logger() {} });
  const odd = Object.fromEntries(range(40).map((n) => [3980 + n, { started: n, does: n === 20 ? "exit" : "" }]));
  assert.deepEqual(await outcomesOf(executor.map("item", inputsWith(odd))), expectedWith({ 4000: "WORKER_CRASHED" }));
  assert.deepEqual([...board.subarray(0, 40)], range(40).map(() => 1));
});

testOnSharedLane("the items before and behind a blocked one do not wait for it", async ({ create, board }) => {
  const executor = create({ tasks });
  const results = executor.map("item", inputsWith({ 4000: { does: "block", gate: 0 } }), { ordered: false }).toArray();
  await until(() => executor.info.completed === COUNT - 1);
  assert.deepEqual([executor.info.running, executor.info.queued], [1, 0]);
  open(board, 0);
  assert.equal((await results).at(-1), 4000);
});

testOnSharedLane("a higher priority overtakes the rest of a batch", async ({ create, board }) => {
  const executor = create({ tasks, parallelism: 1 });
  const results = executor.map("item", inputsWith({ 4000: { does: "block", started: 0, gate: 1 } })).toArray();
  await untilMarked(board, 0);
  const seen = executor.run("takeSeen", undefined, { priority: 1 });
  open(board, 1);
  assert.equal((await seen).at(-1), 3999);
  assert.deepEqual(await results, range(COUNT));
});

testOnSharedLane("it does so in a batch that the host has yet to learn is running", async ({ create, board }) => {
  const executor = create({ tasks, parallelism: 1 });
  let seen;
  const overtake = () => {
    seen ??= executor.run("takeSeen", undefined, { priority: 1 });
    open(board, 1);
  };
  // The host reads slowly, so that the worker is batches ahead of it.
  const progress = ({ count }) => {
    for (const end = performance.now() + (count % 500 ? 0 : 5); performance.now() < end;);
    if (Atomics.load(board, 0) > 0) overtake();
  };
  untilMarked(board, 0).then(overtake);
  await executor.map("item", inputsWith({ 4000: { does: "block", started: 0, gate: 1 } }), { progress }).toArray();
  assert.equal((await seen).at(-1), 3999);
});

testOnSharedLane("no item starts after its map is cancelled", async ({ create, board }) => {
  const executor = create({ tasks, parallelism: 1 });
  const controller = new AbortController();
  const inputs = inputsWith({ 4000: { does: "block", started: 0, gate: 1 } });
  const outcomes = outcomesOf(executor.map("item", inputs, { signal: controller.signal }));
  await untilMarked(board, 0);
  controller.abort();
  assert.deepEqual([executor.info.running, executor.info.queued], [0, 0]);
  open(board, 1);
  await outcomes;
  assert.equal((await executor.run("takeSeen")).at(-1), 3999);
});
