import assert from "node:assert/strict";
import { ExecutorClosedError, QueueFullError, Task } from "@scope/async-task";
import {
  begin,
  failureOf,
  open,
  range,
  testEverywhere,
  testOnSharedLane,
  testOnWorkers,
  testWithBoard,
  untilMarked,
  warmUp,
} from "../support/executors.ts";

testEverywhere("higher priorities go first, and equal ones in order", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const blocker = await begin(executor);
  const jobs = range(300).map((n) => ({ n, priority: (n * 7) % 5 - 2 }));
  const executions = jobs.map(({ n, priority }) => executor.run("note", n, { priority }));
  blocker.release();
  await Promise.all(executions);
  assert.deepEqual(await executor.run("takeLog"), jobs.sort((a, b) => b.priority - a.priority).map(({ n }) => n));
});

testOnSharedLane("a higher priority overtakes tasks that were sent ahead", async ({ create, board }) => {
  const executor = create({ parallelism: 1 });
  await warmUp(executor);
  executor.run("step", { started: 0, gate: 1 });
  for (const note of range(20)) executor.run("step", { note });
  await untilMarked(board, 0);
  executor.run("step", { note: "urgent" }, { priority: 1 });
  open(board, 1);
  assert.deepEqual(await executor.run("takeLog"), ["urgent", ...range(20)]);
});

testOnSharedLane("an idle worker takes over the tasks that wait behind a blocked one", async ({ create, board }) => {
  const executor = create();
  await warmUp(executor);
  const blocked = executor.run("step", { gate: 0 });
  const workers = await Promise.all(range(3000).map(() => executor.run("step", { started: 1 })));
  open(board, 0);
  assert.deepEqual([...new Set(workers)], [3 - await blocked]);
  assert.equal(board[1], 3000);
});

testOnWorkers("tasks behind one that was measured short, and then waits, run elsewhere", async ({ create }) => {
  const executor = create();
  await warmUp(executor);
  const waiting = executor.run("step", { listen: true });
  await Promise.all(range(500).map(() => executor.run("step")));
  waiting.channel.send("at last");
  assert.equal(await waiting, "at last");
});

testOnWorkers("equal keys run on one worker, in order, and keys spread over the workers", async ({ create }) => {
  const executor = create({ tasksPerWorker: 3 });
  await executor.start();
  const homes = new Map();
  for (const round of range(3)) {
    await Promise.all(
      range(120).map(async (n) => {
        const key = n % 4;
        const workerId = await executor.run("note", { key, n: 120 * round + n }, { key, priority: n });
        if (!homes.has(key)) homes.set(key, workerId);
        assert.equal(workerId, homes.get(key));
      }),
    );
  }
  assert.equal(new Set(homes.values()).size, 2);
  const notes = (await executor.broadcast("takeLog")).flat();
  for (const key of range(4)) {
    assert.deepEqual(notes.filter((note) => note.key === key).map(({ n }) => n), range(90).map((n) => 4 * n + key));
  }
});

testOnSharedLane("short tasks with keys follow each other without a word from the host", async ({ create, board }) => {
  const executor = create({ parallelism: 1 });
  await warmUp(executor);
  executor.run("step", { started: 0, gate: 1 }, { key: "a" });
  await untilMarked(board, 0);
  const refusal = failureOf(executor.run("step", { note() {} }, { key: "a" }));
  const keys = ["a", "a", "a", "new"];
  const executions = keys.map((key, note) => executor.run("step", { started: 2, note }, { key }));
  await Task.sleep(0);
  executions[1].ignore().cancel();
  open(board, 1);
  for (const deadline = Date.now() + 30_000; Atomics.load(board, 2) < 3;) assert.ok(Date.now() < deadline);
  assert.deepEqual(await executor.run("takeLog"), [0, 2, 3]);
  assert.equal((await refusal).code, "CLONE");
});

testOnSharedLane("a new key that was sent ahead still takes a free worker", async ({ create, board }) => {
  const executor = create();
  await warmUp(executor);
  const blocked = executor.run("step", { gate: 0 }, { key: "held" });
  const behind = executor.run("step", {}, { key: "held" });
  const workers = await Promise.all(range(300).map((key) => executor.run("step", {}, { key })));
  open(board, 0);
  assert.deepEqual([...new Set(workers)], [3 - await blocked]);
  assert.equal(await behind, await blocked);
});

testEverywhere("a busy key holds up its own tasks and no others", async ({ create }) => {
  const executor = create({ parallelism: 1, tasksPerWorker: 2 });
  const busy = await begin(executor, "hold", "a1", { key: "a" });
  const behind = executor.run("note", "a2", { key: "a" });
  await Promise.all([executor.run("note", "b", { key: "b" }), executor.run("note", "none")]);
  busy.release();
  await behind;
  assert.deepEqual(await executor.run("takeLog"), ["b", "none", "a1", "a2"]);
});

testEverywhere("a retry holds its key, and in a sequential executor its turn", async ({ create }) => {
  for (const [options, key] of [[{ parallelism: 1 }, "k"], [{ sequential: true }, undefined]]) {
    const executor = create(options);
    executor.run("failOnce", "first", { key, retry: { retryDelay: 10 } });
    await executor.run("note", "second", { key });
    assert.deepEqual(await executor.run("takeLog"), ["first", "first", "second"]);
  }
});

testWithBoard("a cancelled task holds its key for as long as it runs", async ({ create, board }) => {
  const executor = create({ killAfter: Infinity });
  await executor.start();
  const first = executor.run("step", { started: 0, gate: 1 }, { key: "k" });
  const second = executor.run("step", { started: 2 }, { key: "k" });
  await untilMarked(board, 0);
  first.cancel();
  await executor.run("step");
  assert.equal(board[2], 0);
  open(board, 1);
  await second;
});

testEverywhere("tasksPerWorker async tasks overlap in each worker, and no more", async ({ create }) => {
  const executor = create({ tasksPerWorker: 3 });
  await executor.start();
  const seats = 3 * executor.info.workers.length;
  const holds = await Promise.all(range(seats).map(() => begin(executor)));
  assert.equal(holds.filter(({ workerId }) => workerId === 1).length, 3);
  const extra = executor.run("step");
  assert.deepEqual([executor.info.running, executor.info.queued], [seats, 1]);
  holds.at(-1).release();
  assert.equal(await extra, holds.at(-1).workerId);
});

testOnWorkers("tasks do not double up while another worker is starting", async ({ create }) => {
  const executor = create({ tasksPerWorker: 4 });
  const holds = await Promise.all(range(2).map(() => begin(executor)));
  assert.deepEqual(holds.map(({ workerId }) => workerId).sort(), [1, 2]);
});

testEverywhere("maxQueue counts the tasks that wait beyond the workers, started or not", async ({ create, mode }) => {
  for (const maxQueue of [0, 3]) {
    const executor = create({ maxQueue });
    const accepted = maxQueue + (mode === "in-thread" ? 1 : 2);
    for (const _ of ["cold", "warm"]) {
      const executions = range(accepted + 1).map((n) => executor.run("echo", n));
      assert.ok(executions.pop().error instanceof QueueFullError);
      assert.deepEqual(await Promise.all(executions), range(accepted));
      await executor.start();
    }
  }
});

testEverywhere("a task that would wait for its key counts against maxQueue", async ({ create }) => {
  const executor = create({ maxQueue: 0, tasksPerWorker: 2 });
  await begin(executor, "hold", undefined, { key: "k" });
  assert.equal((await failureOf(executor.run("echo", 1, { key: "k" }))).code, "QUEUE_FULL");
  assert.equal(await executor.run("echo", 1), 1);
});

testEverywhere("producers that await waitForCapacity are never refused", async ({ create }) => {
  const executor = create({ maxQueue: 2 });
  await Promise.all(
    range(5).map(async () => {
      for (const n of range(100)) {
        await executor.waitForCapacity();
        executor.run("increment", n);
        assert.equal(executor.info.failed, 0);
      }
    }),
  );
  await executor.idle();
  assert.equal(executor.info.completed, 500);
});

testEverywhere("waitForCapacity and idle wait while they must, and a close ends the first", async ({ create }) => {
  const executor = create({ parallelism: 1, maxQueue: 0 });
  await executor.idle();
  await begin(executor, "pollForStop").then(async ({ release }) => {
    const events = [];
    const room = failureOf(executor.waitForCapacity());
    const idle = executor.idle().then(() => events.push("idle"));
    await Task.sleep(5);
    executor.close();
    assert.ok(await room instanceof ExecutorClosedError);
    events.push("released");
    release("stop");
    await idle;
    assert.deepEqual(events, ["released", "idle"]);
  });
});

testEverywhere("broadcast runs once on every worker, busy ones too", async ({ create, mode }) => {
  const executor = create({ maxQueue: 0 });
  const busy = await begin(executor);
  const results = executor.broadcast("note", "hello");
  await executor.start();
  busy.release();
  const ids = mode === "in-thread" ? [1] : [1, 2];
  assert.deepEqual(await results, ids);
  assert.deepEqual(await executor.broadcast("takeLog"), ids.map(() => ["hello"]));
  assert.equal((await failureOf(executor.broadcast("throwError", "type"))).message, "bad type");
});

testWithBoard(
  "info counts tasks that were sent ahead as queued, and is right inside an exit handler",
  async ({ create, board }) => {
    const executor = create({ parallelism: 1 });
    await warmUp(executor);
    const counts = () => {
      const { queued, running, completed, failed, cancelled } = executor.info;
      return [queued, running, completed - 400, failed, cancelled];
    };
    const seen = [];
    executor.run("step", { started: 0, gate: 1 }).onExit(() => seen.push(counts()));
    const behind = range(5).map(() => executor.run("step", { gate: 2 }));
    await untilMarked(board, 0);
    assert.deepEqual(counts(), [5, 1, 0, 0, 0]);
    behind.pop().cancel();
    executor.run("nope").ignore();
    assert.deepEqual(counts(), [4, 1, 0, 1, 1]);
    open(board, 1);
    open(board, 2);
    await executor.idle();
    const [queued, running, ...ended] = seen[0];
    assert.deepEqual([queued + running, ...ended], [4, 1, 1, 1]);
    assert.deepEqual(counts(), [0, 0, 5, 1, 1]);
  },
);

testOnWorkers("new keys make the pool grow, even when they come one at a time", async ({ create }) => {
  const executor = create();
  const homes = [];
  for (const key of range(6)) homes.push(await executor.run("step", undefined, { key }));
  assert.deepEqual(homes, [1, 2, 1, 2, 1, 2]);
});

testEverywhere("idle waits for a task that an exit handler submits", async ({ create }) => {
  const executor = create();
  executor.run("echo").onExit(() => void executor.run("echo"));
  await executor.idle();
  assert.equal(executor.info.completed, 2);
});
