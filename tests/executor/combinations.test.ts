// The guarantees where two features meet.
import assert from "node:assert/strict";
import { test } from "node:test";
import { AsyncExecutor, Task, TimeoutError, WorkerCrashedError, WorkerStartError } from "@scope/async-task";
import tasks from "../fixtures/unruly_tasks.ts";
import {
  begin,
  failureOf,
  hasSharedMemory,
  open,
  range,
  testEverywhere,
  testOnWorkers,
  testWithBoard,
  until,
  untilMarked,
  warmUp,
} from "../support/executors.ts";
import { runtime } from "../support/runtime.ts";

const endless = { [Symbol.iterator]: () => ({ next: () => ({ value: 0 }) }) };

testEverywhere("a loop over a stream may await tasks, keyed ones too, across recycling", async ({ create }) => {
  for (const key of [undefined, "k"]) {
    const executor = create({ tasks, parallelism: 1, tasksPerWorker: 2, recycleAfter: 3 });
    const echoed = [];
    for await (const n of executor.stream("count", 7, { buffer: 1 })) {
      echoed.push(await executor.run("echo", n, { key }));
    }
    assert.deepEqual(echoed, range(7));
  }
});

testOnWorkers("a loop over a stream may await a task whose key lives in the stream's worker", async ({ create }) => {
  const executor = create({ tasks });
  const homesOfKeys = () => Promise.all(["a", "b"].map((key) => executor.run("where", undefined, { key })));
  const homes = await homesOfKeys();
  for await (const _ of executor.stream("count", 4, { buffer: 1 })) assert.deepEqual(await homesOfKeys(), homes);
});

testOnWorkers("a recycled worker's last task holds up no other, but counts as running", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1, tasksPerWorker: 2, recycleAfter: 2 });
  const first = executor.run("listen");
  assert.deepEqual([await executor.run("where"), await executor.run("where")], [1, 2]);
  await executor.start();
  const [second, third] = [executor.run("listen"), executor.run("where")];
  assert.deepEqual([executor.info.running, executor.info.queued], [2, 1]);
  for (const { channel } of [first, second]) channel.send("done");
  await Promise.all([first, second, third]);
});

testOnWorkers("only a few recycled workers finish their tasks beside their replacements", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1, tasksPerWorker: 100, recycleAfter: 1 });
  const holds = await Promise.all(range(12).map(() => begin(executor, "hang")));
  assert.deepEqual([holds.length, executor.info.running, executor.info.workers[0].id], [12, 12, 6]);
});

testOnWorkers("start resolves though each worker is used up at once", async ({ create }) => {
  const executor = create({ tasks, tasksPerWorker: 2, recycleAfter: 1 });
  const subscription = executor.map("echo", endless).listen(() => {});
  await executor.start();
  await subscription.cancel();
});

testOnWorkers("a close ends a cancelled task after startTimeout, even with no killAfter", async ({ create }) => {
  const executor = create({ tasks, killAfter: Infinity, startTimeout: 3000 });
  (await begin(executor, "hang")).execution.cancel();
  await executor.close();
  assert.equal(executor.info.restarts, 1);
});

testOnWorkers("it does the same for a generator that does not stop", async ({ create }) => {
  const executor = create({ tasks, killAfter: Infinity, startTimeout: 3000 });
  await executor.stream("stall")[Symbol.asyncIterator]().next();
  await executor.close();
  assert.equal(executor.info.status, "closed");
});

testWithBoard("a slow teardown holds up no task, and a close waits for it", async ({ create, board }) => {
  const executor = create({ tasks, parallelism: 1, recycleAfter: 1, maxQueue: 0, setupInput: { teardownGate: 0 } });
  assert.deepEqual(await executor.map("where", range(3), { key: "k" }).toArray(), [1, 2, 3]);
  const closed = executor.close();
  await Task.sleep(20);
  assert.equal(executor.info.status, "closing");
  open(board, 0);
  await closed;
});

testEverywhere("whoever waitForCapacity lets in is accepted, whatever it submits and however", async ({ create }) => {
  for (const maxQueue of [0, 2]) {
    const executor = create({ tasks, maxQueue });
    const whenRoom = async () => void await executor.waitForCapacity();
    await Promise.all([undefined, "a", "a", "b"].map(async (key, producer) => {
      for (const n of range(40)) {
        await (producer % 2 ? whenRoom() : executor.waitForCapacity());
        executor.run("echo", n, { key });
        assert.ok(executor.info.queued + executor.info.running <= maxQueue + 2);
      }
    }));
    await executor.idle();
    assert.deepEqual([executor.info.completed, executor.info.failed], [160, 0]);
  }
});

testEverywhere("a waiter that submits nothing holds up nobody, and leaves no extra room", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1, maxQueue: 1 });
  await Promise.all(range(10).map(() => executor.waitForCapacity()));
  const executions = range(4).map((n) => executor.run("echo", n).ignore());
  assert.deepEqual(executions.map(({ isFailed }) => isFailed), [false, false, true, true]);
});

testEverywhere("an endless map starves neither a waiter nor another map", async ({ create }) => {
  const executor = create({ tasks, maxQueue: 1 });
  const subscription = executor.map("echo", endless).listen(
    () => {},
  );
  for (const n of range(10)) {
    await executor.waitForCapacity();
    assert.equal(await executor.run("echo", n, { key: "k" }), n);
  }
  assert.deepEqual(await executor.map("echo", range(10)).toArray(), range(10));
  await subscription.cancel();
});

testEverywhere("no worker runs a task before an earlier broadcast", async ({ create }) => {
  for (const options of [{}, { sequential: true }, { tasksPerWorker: 3 }]) {
    const executor = create({ tasks, ...options });
    for (const value of ["cold", "warm"]) {
      const set = executor.broadcast("set", value);
      const seen = range(6).map((n) => executor.run("get", undefined, { priority: n, key: n % 2 ? n : undefined }));
      assert.deepEqual(await Promise.all(seen), range(6).map(() => value));
      await set;
    }
  }
  const executor = create({ tasks, sequential: true });
  const [before] = await Promise.all([executor.run("get"), executor.broadcast("set", "new")]);
  assert.equal(before, "old");
});

testWithBoard("an async result neither waits for the next task nor dies with it", async ({ create, board }) => {
  for (const next of ["block", "exit"]) {
    board.fill(0);
    const executor = create({ tasks, parallelism: 1, tasksPerWorker: 3 });
    executor.run("block", { started: 0, gate: 1 }).ignore();
    await untilMarked(board, 0);
    const first = executor.run("afterMicrotasks", 50);
    executor.run(next, { gate: 2 }).ignore();
    open(board, 1);
    assert.equal(await first, "finished");
    open(board, 2);
    await executor.close();
  }
});

for (const isAsync of [false, true]) {
  testWithBoard(
    `a key waits until its killed ${isAsync ? "async" : "sync"} task has stopped`,
    async ({ create, board }) => {
      const executor = create({ tasks, killAfter: 0, logger() {} });
      await executor.start();
      const first = executor.run("tick", { counter: 0, isAsync }, { key: "k" });
      const next = executor.run("seesTicks", 0, { key: "k" });
      await untilMarked(board, 0);
      first.cancel();
      await until(() => executor.info.restarts === 1);
      assert.equal(await executor.run("echo", "others go on"), "others go on");
      if (runtime === "deno" && !isAsync) {
        assert.ok(next.isRunning);
        open(board, 1);
      }
      assert.equal(await next, false);
    },
  );
}

if (hasSharedMemory) {
  test("a key whose task cannot be stopped fails the next ones, until that has ended", async () => {
    const board = new Int32Array(new SharedArrayBuffer(8));
    const options = { tasks, parallelism: 0, killAfter: 0, startTimeout: 1000, setupInput: { board } };
    await using executor = new AsyncExecutor(options);
    executor.run("tick", { counter: 0, isAsync: true }, { key: "k", timeout: 1 }).ignore();
    const error = await failureOf(executor.run("echo", 1, { key: "k" }));
    open(board, 1);
    assert.ok(error instanceof WorkerStartError);
    assert.match(error.message, /an earlier task of its key may still be running.*1000 ms/);
    assert.equal(await executor.run("seesTicks", 0, { key: "k" }), false);
  });
}

testWithBoard(
  "what is sent behind a killed task runs once, or fails where nobody can tell",
  async ({ create, board, mode }) => {
    const executor = create({ tasks, parallelism: 1, killAfter: 0, logger() {} });
    await warmUp(executor, "block");
    const blocked = executor.run("block", { started: 0, gate: 1 });
    const behind = range(50).map((n) => executor.run("block", { started: 2 + n }).catch((error) => error));
    await untilMarked(board, 0);
    blocked.cancel();
    const outcomes = await Promise.all(behind);
    open(board, 1);
    await executor.close();
    const hasProof = mode === "shared" || runtime === "node" || runtime === "bun";
    outcomes.forEach((outcome, n) => {
      if (outcome === "ended") assert.equal(board[2 + n], 1);
      else assert.ok(!hasProof && outcome instanceof WorkerCrashedError && board[2 + n] <= 1, `${outcome}`);
    });
  },
);

testWithBoard(
  "a task that outran its timeout fails, though the host was busy until after its end",
  async ({ create, board }) => {
    const executor = create({ tasks, parallelism: 1 });
    await executor.start();
    const execution = executor.run("block", { ms: 30, ended: 0 }, { timeout: 10 });
    // A browser may need this thread to pass the task on.
    for (const end = performance.now() + 2000; Atomics.load(board, 0) === 0 && performance.now() < end;);
    assert.ok(await failureOf(execution) instanceof TimeoutError);
  },
);

if (runtime === "node" || runtime === "bun") {
  testWithBoard("tasks that waited for their turn in a killed worker run elsewhere", async ({ create, board }) => {
    const executor = create({ tasks, parallelism: 1, tasksPerWorker: 4, killAfter: 0 });
    const blocked = executor.run("block", { started: 0, gate: 1 });
    await untilMarked(board, 0);
    const behind = range(3).map(() => executor.run("where"));
    blocked.cancel();
    assert.deepEqual(await Promise.all(behind), [2, 2, 2]);
  });
}

testEverywhere("a synchronous task that outran its timeout fails", async ({ create }) => {
  assert.ok(await failureOf(create({ tasks }).run("block", { ms: 30 }, { timeout: 10 })) instanceof TimeoutError);
});

testOnWorkers("the time that the host is blocked does not count against startTimeout", async ({ create }) => {
  // The first timer fires at once, as it would after a block of any length.
  const { setTimeout } = globalThis;
  globalThis.setTimeout = (callback) => (globalThis.setTimeout = setTimeout)(callback);
  assert.equal(await create({ tasks, parallelism: 1 }).run("echo", 1), 1);
});

testEverywhere("a Date.now that jumps changes nothing", async ({ create }) => {
  const { now } = Date;
  let reads = 0;
  const executor = create({ tasks, recycleAfter: 150 });
  Date.now = () => ++reads % 2 ? 0 : 1e15;
  try {
    assert.deepEqual(await executor.map("echo", range(400)).toArray(), range(400));
    assert.ok(await failureOf(executor.run("listen", undefined, { timeout: 5 })) instanceof TimeoutError);
  } finally {
    Date.now = now;
  }
  assert.equal(executor.info.restarts, 0);
});
