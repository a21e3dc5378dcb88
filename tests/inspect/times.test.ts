// The times in task events. Each bound follows from the order of things, so no stall can break it.
import assert from "node:assert/strict";
import { Task } from "@scope/async-task";
import unruly from "../fixtures/unruly_tasks.ts";
import {
  begin,
  failureOf,
  range,
  testEverywhere,
  testOnSharedLane,
  testWithBoard,
  warmUp,
} from "../support/executors.ts";
import { assertNoOverlap, block, recorder, startOf, TICK } from "../support/observing.ts";

/** Holds the host, so that it reads nothing, until a worker has marked the board. Returns the time, if it has. */
function blockUntilMarked(board, index) {
  const deadline = performance.now() + 1000;
  while (Atomics.load(board, index) === 0) if (performance.now() > deadline) return undefined;
  return performance.now();
}

testEverywhere("a task's wait begins at its call, and ends where its execution time begins", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, tasks: unruly, parallelism: 1 });
  const before = performance.now();
  const executions = range(3).map(() => executor.run("block", { ms: 10 }));
  const after = performance.now();
  await Promise.all(executions);
  assertNoOverlap(observe.tasks());
  assert.equal(observe.tasks().length, 3);
  observe.tasks().forEach((event, index) => {
    const queuedAt = startOf(event) - event.waitTime;
    assert.ok(before - 1e-6 <= queuedAt && queuedAt <= after + 1e-6);
    assert.ok(Math.abs(event.executionTime - executions[index].executionTime) < 1e-6);
    assert.ok(event.executionTime > 9.99 && event.waitTime > 9.99 * index);
    assert.ok(event.time <= performance.now() + TICK);
  });
});

testEverywhere("a task that is cancelled has waited or run until then", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, parallelism: 1 });
  const { execution } = await begin(executor, "stubborn");
  const queued = executor.run("echo");
  block(10);
  queued.cancel();
  execution.cancel();
  const cancelledAt = performance.now();
  block(10);
  await failureOf(execution);
  const [waiting, running] = observe.tasks();
  assert.ok(waiting.waitTime > 9.99 && running.executionTime > 10 - TICK);
  assert.ok(Math.max(waiting.time, running.time) <= cancelledAt + 1e-6);
});

testEverywhere("the pause before a retry is no wait", async ({ create }) => {
  const observe = recorder();
  let resumedAt;
  const onError = () => Task.sleep(10).then(() => void (resumedAt = performance.now()));
  await create({ observe, parallelism: 1 }).run("failOnce", "a", { retry: { onError } });
  const second = observe.tasks()[1];
  assert.ok(startOf(second) - second.waitTime >= resumedAt - 1e-6);
});

/** Sends quick tasks ahead, of which the first 20 have ended by the time returned. The host has heard of none. */
async function runUnheard(executor, board, observe) {
  await warmUp(executor, "block");
  observe.take();
  board.fill(0);
  const executions = range(100).map((n) =>
    executor.run("block", { gate: 0, ms: 1, started: n === 20 ? 1 : 2 }).ignore()
  );
  await null;
  Atomics.store(board, 0, 1);
  const endedBy = blockUntilMarked(board, 1);
  // A stall during the warm-up has made the task look too long to be sent ahead.
  if (endedBy === undefined) return await executor.idle().then(() => runUnheard(executor, board, observe));
  block(30);
  return { executions, endedBy };
}

testWithBoard(
  "tasks sit where they ran, though their results are read late and together",
  async ({ create, board }) => {
    const observe = recorder();
    const executor = create({ observe, tasks: unruly, parallelism: 1 });
    const { executions, endedBy } = await runUnheard(executor, board, observe);
    await Promise.all(executions);
    assertNoOverlap(observe.tasks());
    assert.ok(observe.tasks()[19].time <= endedBy + TICK);
    assert.ok(observe.tasks().every(({ executionTime }) => executionTime > 0.99));
  },
);

testOnSharedLane("so do tasks that are cancelled when they have ended unheard", async ({ create, board }) => {
  const observe = recorder();
  const executor = create({ observe, tasks: unruly, parallelism: 1 });
  const { executions, endedBy } = await runUnheard(executor, board, observe);
  for (const n of [0, 5]) executions[n].cancel();
  await failureOf(executions[5]);
  const cancelled = observe.tasks().filter(({ outcome }) => outcome === "cancelled");
  assert.deepEqual(cancelled.map(({ time, executionTime }) => time <= endedBy + TICK && executionTime > 0.99), [
    true,
    true,
  ]);
  await executor.idle();
  assertNoOverlap(observe.tasks());
  assert.equal(observe.tasks().length, 100);
});

testEverywhere("a slow item of a map has its own time, and those behind it have waited for it", async ({ create }) => {
  const observe = recorder();
  const readAt = [];
  const inputs = function* () {
    for (const n of range(6000)) yield (readAt.push(performance.now()), n === 4000 ? { n, does: "wait" } : n);
  };
  await create({ observe, tasks: unruly, parallelism: 1 }).map("item", inputs()).toArray();
  const events = observe.tasks();
  assertNoOverlap(events);
  assert.ok(events[4000].executionTime > 25);
  // Items that are taken back from a slow batch keep the time at which they were read, at the latest with their batch.
  const readBefore = events.filter((_, n) => n > 4000 && readAt[n + 600] < startOf(events[4000]));
  assert.ok(readBefore.every(({ waitTime }) => waitTime > 25));
  assert.ok(events.every((event, n) => startOf(event) - event.waitTime >= readAt[n] - 1e-6));
});
