// A worker's thread can be held between two tasks, as by a timer that a task has left behind.
import assert from "node:assert/strict";
import { open, range, testOnSharedLane, testWithBoard, until, untilMarked } from "../support/executors.ts";

const [STARTED, GATE] = [0, 1];

/** Blocks one worker until the gate opens, and returns its id. */
async function blockWorker(executor, board) {
  await executor.start();
  const { workerId } = await executor.run("where", undefined, { key: "blocked" });
  await executor.run("blockLater", { started: STARTED, gate: GATE }, { key: "blocked" });
  await untilMarked(board, STARTED);
  return workerId;
}

testOnSharedLane("a blocked worker gives its tasks up to an idle one", async ({ create, board }) => {
  const executor = create();
  const blockedId = await blockWorker(executor, board);
  const places = await Promise.all(range(6).map(() => executor.run("where")));
  assert.ok(places.every(({ workerId }) => workerId !== blockedId));
  assert.equal(executor.info.restarts, 0);
});

testWithBoard("a blocked worker gets no further task until it answers", async ({ create, board }) => {
  const lines = [];
  const executor = create({ logger: (_, line) => lines.push(line) });
  const blockedId = await blockWorker(executor, board);
  // On a busy machine, any worker may have been slow to start a task.
  lines.length = 0;
  const pinned = executor.run("note", 0, { key: "blocked" });
  await until(() => lines.some((line) => line.includes(`worker ${blockedId} is blocked between tasks`)));
  for (let n = 0; n < 6; n++) assert.notEqual((await executor.run("where")).workerId, blockedId);

  open(board, GATE);
  assert.equal(await pinned, blockedId);
  const ids = await Promise.all([[2, 3], [3, 2]].map(([mine, other]) => executor.run("meet", { mine, other })));
  assert.deepEqual([ids.includes(blockedId), executor.info.restarts], [true, 0]);
});

testOnSharedLane("a worker that stays blocked is replaced, and loses no call", async ({ create, board }) => {
  const lines = [];
  const executor = create({ parallelism: 1, killAfter: 0, logger: (_, line) => lines.push(line) });
  const blockedId = await blockWorker(executor, board);
  const places = await Promise.all([executor.run("where"), executor.run("where", undefined, { key: "blocked" })]);
  assert.ok(places.every(({ workerId }) => workerId !== blockedId));
  assert.equal(executor.info.restarts, 1);
  assert.match(lines.join("\n"), /was stopped: its thread was blocked between tasks/);
});

testWithBoard("a task that blocks its own thread is not taken for a blocked worker", async ({ create, board }) => {
  const lines = [];
  const executor = create({ logger: (_, line) => lines.push(line) });
  const long = executor.run("step", { started: STARTED, gate: 2, result: "done" });
  await untilMarked(board, STARTED);
  // The watch has had its look at the first worker once it has noticed the second.
  Atomics.store(board, STARTED, 0);
  const blockedId = await blockWorker(executor, board);
  // On a busy machine, any worker may have been slow to start a task.
  lines.length = 0;
  const pinned = executor.run("note", 0, { key: "blocked" });
  await until(() => lines.some((line) => line.includes("is blocked")));
  for (const gate of [GATE, 2]) open(board, gate);
  assert.deepEqual([await long, await pinned], ["done", blockedId]);
  assert.deepEqual(lines.flatMap((line) => line.match(/worker \d+ is blocked/) ?? []), [
    `worker ${blockedId} is blocked`,
  ]);
});
