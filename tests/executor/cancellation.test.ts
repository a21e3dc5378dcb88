import assert from "node:assert/strict";
import { CancellationToken, CancelledError, Task, TimeoutError, WorkerCrashedError } from "@scope/async-task";
import { abortsSeen } from "../fixtures/tasks.ts";
import {
  begin,
  failureOf,
  open,
  range,
  testEverywhere,
  testOnSharedLane,
  testOnWorkers,
  testWithBoard,
  until,
  untilMarked,
  warmUp,
} from "../support/executors.ts";

testEverywhere(
  "a task cancelled while queued rejects at once, frees its place and never starts",
  async ({ create }) => {
    const executor = create({ parallelism: 1, maxQueue: 3 });
    const blocker = await begin(executor);
    const [controller, token, reason] = [new AbortController(), new CancellationToken(), { why: "mine" }];
    const queued = [{ signal: controller.signal }, { signal: token }, {}].map((options) =>
      executor.run("note", "ran", options)
    );
    controller.abort(reason);
    token.cancel(reason);
    queued[2].cancel();
    assert.deepEqual(queued.map(({ state }) => state), ["cancelled", "cancelled", "cancelled"]);
    assert.ok(
      queued[0].error === reason && await failureOf(queued[1]) === reason && queued[2].error instanceof CancelledError,
    );
    assert.deepEqual([executor.info.queued, executor.info.cancelled], [0, 3]);
    const log = executor.run("takeLog");
    blocker.release();
    assert.deepEqual(await log, []);
  },
);

testEverywhere("a signal that has already aborted starts nothing", async ({ create }) => {
  const executor = create();
  assert.equal(await failureOf(executor.run("note", 1, { signal: AbortSignal.abort("early") })), "early");
  assert.deepEqual(executor.info.workers, []);
});

testWithBoard("a task with a signal never starts behind a short one that blocks", async ({ create, board }) => {
  const executor = create({ parallelism: 1 });
  await warmUp(executor);
  const controller = new AbortController();
  const blocker = executor.run("step", { started: 0, gate: 1 });
  const behind = range(20).map(() => executor.run("step", { started: 2 }, { signal: controller.signal }));
  await untilMarked(board, 0);
  controller.abort();
  open(board, 1);
  await blocker;
  await executor.run("step");
  assert.ok(behind.every(({ isCancelled }) => isCancelled));
  assert.deepEqual([board[2], executor.info.restarts], [0, 0]);
});

testEverywhere("50,000 tasks share one listener on their signal, and leave none", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const controller = new AbortController();
  const { signal } = controller;
  let listeners = 0;
  let added = 0;
  signal.addEventListener = (
    ...args
  ) => (added++, listeners++, AbortSignal.prototype.addEventListener.apply(signal, args));
  signal.removeEventListener = (
    ...args
  ) => (listeners--, AbortSignal.prototype.removeEventListener.apply(signal, args));
  await Promise.all(range(100).map((n) => executor.run("increment", n, { signal })));
  assert.deepEqual([added, listeners], [1, 0]);

  await begin(executor, "untilAborted", undefined, { signal });
  const queued = range(50_000).map(() => executor.run("note", "ran", { signal }));
  controller.abort(new Error("all"));
  assert.ok(queued.every((execution) => execution.error === signal.reason));
  assert.deepEqual([added, listeners], [2, 0]);
  assert.deepEqual(await executor.run("takeLog"), ["aborted: Error all"]);
});

testEverywhere(
  "a running task is rejected at once and sees the reason, and its worker survives",
  async ({ create }) => {
    const executor = create({ parallelism: 1, killAfter: Infinity });
    const { execution } = await begin(executor, "untilAborted");
    const reason = new RangeError("enough");
    execution.cancel(reason);
    assert.ok(execution.isCancelled && execution.error === reason && execution.channel.isClosed);
    assert.equal(executor.info.running, 0);
    assert.deepEqual(await executor.run("takeLog"), ["aborted: RangeError enough"]);
  },
);

testEverywhere("a reason that cannot be cloned still cancels", async ({ create }) => {
  const executor = create({ parallelism: 1, killAfter: Infinity });
  (await begin(executor, "untilAborted")).execution.cancel(() => {});
  assert.match((await executor.run("takeLog"))[0], /^aborted/);
});

testOnSharedLane(
  "throwIfCancelled sees a cancellation or timeout inside a synchronous loop",
  async ({ create, board }) => {
    const executor = create({ parallelism: 1, killAfter: Infinity });
    const execution = executor.run("step", { started: 0, poll: true });
    await untilMarked(board, 0);
    execution.cancel(Object.assign(new RangeError("enough"), { stack: "long".repeat(5000) }));
    assert.ok(await failureOf(executor.run("step", { poll: true }, { timeout: 1 })) instanceof TimeoutError);
    assert.deepEqual(await executor.run("takeLog"), ["threw RangeError", "threw TimeoutError"]);
  },
);

testEverywhere(
  "a task that outstays killAfter has its worker replaced, and later tasks are unharmed",
  async ({ create }) => {
    const lines = [];
    const executor = create({ parallelism: 1, killAfter: 5, logger: (level, line) => lines.push(`${level} ${line}`) });
    const { execution } = await begin(executor, "stubborn");
    const later = range(10).map(() => executor.run("step"));
    execution.cancel();
    assert.deepEqual(await Promise.all(later), range(10).map(() => 2));
    assert.deepEqual([executor.info.restarts, executor.info.workers.map(({ id }) => id)], [1, [2]]);
    assert.ok(lines.some((line) => /^warn .*worker 1 was stopped: task "stubborn" went on for 5 ms/.test(line)));
  },
);

testEverywhere("by default a cancelled task is killed after a second", async ({ create }) => {
  const lines = [];
  const executor = create({ parallelism: 1, killAfter: undefined, logger: (_, line) => lines.push(line) });
  (await begin(executor, "stubborn")).execution.cancel();
  assert.equal(await executor.run("step"), 2);
  assert.ok(lines.some((line) => line.includes("went on for 1000 ms")));
});

testWithBoard(
  "a blocked thread is replaced, the pool keeps its size, and what waited behind runs once",
  async ({ create, board }) => {
    const executor = create({ killAfter: 0, logger() {} });
    await warmUp(executor);
    const other = await begin(executor);
    const blocked = executor.run("step", { started: 0, gate: 1 });
    const behind = range(10).map(() => executor.run("step", { started: 2 }));
    await untilMarked(board, 0);
    blocked.cancel();
    assert.deepEqual(await Promise.all(behind), range(10).map(() => 3));
    open(board, 1);
    assert.equal(await other.release(), "released");
    assert.deepEqual(executor.info.workers.map(({ id }) => id), [other.workerId, 3]);
    await executor.close();
    assert.equal(board[2], 10);
  },
);

testWithBoard(
  "the kill never hits the next task, even when the host learns late that the first has ended",
  async ({ create, board }) => {
    const executor = create({ parallelism: 1, killAfter: 0 });
    await warmUp(executor);
    await failureOf(executor.run("echo", () => {}));
    for (const result of [1, new Map([[1, 2]])]) {
      board.fill(0);
      const first = executor.run("step", { started: 0, result });
      const next = executor.run("step", { started: 1, gate: 2, result: "unharmed" });
      await null;
      // The host is busy until the first has ended, and so has not heard of that when it cancels.
      while (Atomics.load(board, 0) === 0);
      for (const deadline = Date.now() + 200; Atomics.load(board, 1) === 0 && Date.now() < deadline;);
      first.cancel();
      await Task.sleep(50);
      open(board, 2);
      assert.equal(await next, "unharmed");
      assert.equal(board[1], 1);
    }
  },
);

testOnWorkers("others that run in a killed worker get WorkerCrashedError, and it takes no more", async ({ create }) => {
  const executor = create({ parallelism: 1, tasksPerWorker: 3, killAfter: 5 });
  const [sibling, stubborn] = [await begin(executor), await begin(executor, "stubborn")];
  stubborn.execution.cancel();
  const later = executor.run("step");
  const error = await failureOf(sibling.execution);
  assert.ok(error instanceof WorkerCrashedError);
  assert.match(error.message, /task "hold": task "stubborn" went on/);
  assert.equal(await later, 2);
});

testEverywhere("a timeout fails the task and aborts its signal", async ({ create }) => {
  const executor = create({ parallelism: 1, killAfter: Infinity });
  const execution = executor.run("untilAborted", undefined, { timeout: 5 });
  const error = await failureOf(execution);
  assert.ok(error instanceof TimeoutError && error.code === "TIMEOUT" && execution.isFailed);
  assert.match(error.message, /"untilAborted".* 5 ms/);
  assert.match((await executor.run("takeLog"))[0], /^aborted: TimeoutError/);
});

testEverywhere("a timeout counts from the start, and not from the submission", async ({ create }) => {
  const executor = create({ parallelism: 1, killAfter: Infinity });
  await begin(executor, "hold", undefined, { timeout: 2 ** 40 });
  const queued = executor.run("stubborn", undefined, { timeout: 1 }).ignore();
  // Timers fire in order, so a clock that started at the submission would have run out by now.
  await Task.sleep(30);
  assert.deepEqual([queued.state, executor.info.running], ["running", 1]);
});

function countTries({ channel }) {
  (async () => {
    let tries = 0;
    for await (const _ of channel) channel.send(++tries);
  })();
}

testEverywhere("retry runs a failed task again, by its options", async ({ create }) => {
  const executor = create();
  const [seen, delays] = [[], []];
  const retry = {
    maxRetries: 2,
    onError: (error, retries) => void seen.push(`${retries} ${error.message}`),
    computeDelay: (retry) => delays.push(retry) && 0,
  };
  const cured = executor.run("flaky", { how: "throw", times: 2 }, { retry });
  countTries(cured);
  assert.equal(await cured, 3);
  assert.deepEqual([seen, delays], [["0 try 1", "1 try 2"], [0, 1]]);
  const hopeless = executor.run("flaky", { how: "throw", times: 9 }, { retry });
  countTries(hopeless);
  assert.equal((await failureOf(hopeless)).message, "try 3");
  assert.deepEqual([executor.info.completed, executor.info.failed], [1, 1]);
});

testOnWorkers("retry runs a crashed task again", async ({ create }) => {
  const execution = create().run("flaky", { how: "crash", times: 2 }, { retry: { retryDelay: 0 } });
  countTries(execution);
  assert.equal(await execution, 3);
});

testEverywhere("retry gives each attempt a timeout of its own", async ({ create }) => {
  const executor = create({ parallelism: 1, killAfter: Infinity });
  const errors = [];
  const retry = { maxRetries: 2, retryDelay: 0, onError: (error) => void errors.push(error) };
  assert.ok(await failureOf(executor.run("untilAborted", undefined, { timeout: 2, retry })) instanceof TimeoutError);
  assert.equal(new Set(errors).size, 3);
  assert.equal((await executor.run("takeLog")).length, 3);
});

testEverywhere("a cancellation between attempts rejects at once, and is not retried", async ({ create }) => {
  const executor = create();
  let failures = 0;
  const execution = executor.run("throwError", "type", {
    retry: { retryDelay: Infinity, onError: () => void failures++ },
  });
  await until(() => failures === 1);
  assert.deepEqual([executor.info.queued, executor.info.running], [1, 0]);
  execution.cancel("stop");
  assert.equal(await failureOf(execution), "stop");
  await executor.close();
  assert.equal(failures, 1);
});

testEverywhere("a callback that throws fails only what it belongs to", async ({ create }) => {
  const reported = [];
  const original = Task.onUnobservedError;
  Task.onUnobservedError = (error) => reported.push(error);
  const throwing = (what) => () => {
    throw what;
  };
  try {
    const executor = create({ parallelism: 1, logger: throwing("logger") });
    assert.equal(await executor.run("report", 1, { onProgress: throwing("onProgress") }), "reported");
    assert.equal(await executor.run("increment", 1).onExit(throwing("onExit")), 2);
    assert.deepEqual(await executor.map("increment", [1], { progress: throwing("progress") }).toArray(), [2]);
    assert.equal(
      await failureOf(executor.run("throwError", "type", { retry: { onError: throwing("onError") } })),
      "onError",
    );
    executor.logger.enabled = false;
    assert.deepEqual(reported, ["logger", "onProgress", "onExit", "progress"]);
  } finally {
    Task.onUnobservedError = original;
  }
});

testOnSharedLane("a synchronous loop may poll context.signal", async ({ create, board }) => {
  const executor = create({ parallelism: 1, killAfter: Infinity });
  const execution = executor.run("pollSignal", 0);
  await untilMarked(board, 0);
  execution.cancel();
  assert.equal(await executor.run("step"), 1);
});

testWithBoard("a task that ended in time is not timed out by a host that was busy", async ({ create, board }) => {
  const timeout = 77;
  const execution = create().run("blockThenMark", { gate: 0, sent: 1, result: new Map() }, { timeout });
  // The timer is held back until the host is busy, so that it cannot fire while the task still runs.
  const { setTimeout } = globalThis;
  let expire;
  globalThis.setTimeout = (callback, ms, ...args) =>
    ms === timeout ? (expire = callback, setTimeout(() => {})) : setTimeout(callback, ms, ...args);
  await until(() => expire).finally(() => globalThis.setTimeout = setTimeout);
  await Task.sleep();
  setTimeout(expire);
  open(board, 0);
  for (const end = performance.now() + 2 * timeout; Atomics.load(board, 1) === 0 || performance.now() < end;);
  assert.deepEqual(await execution, new Map());
});

testWithBoard("cancelling a task that waits for its turn in a worker kills nothing", async ({ create, board }) => {
  const executor = create({ parallelism: 1, tasksPerWorker: 2, killAfter: 0 });
  const blocking = executor.run("step", { started: 0, gate: 1 });
  await untilMarked(board, 0);
  executor.run("step").cancel();
  await Task.sleep(30);
  open(board, 1);
  assert.equal(await blocking, 1);
});

testWithBoard(
  "tasks do not run twice when a worker that was blocked by a timer comes back",
  async ({ create, board }) => {
    const executor = create({ parallelism: 1, killAfter: 0, logger() {} });
    await warmUp(executor);
    await executor.run("blockLater", { started: 0, gate: 1 });
    await untilMarked(board, 0);
    const first = executor.run("step");
    const behind = range(3).map(() => executor.run("step", { started: 2 }));
    first.cancel();
    // With shared memory all are recalled, and nothing is killed.
    if (!executor.info.sharedMemory) await until(() => executor.info.restarts === 1);
    open(board, 1);
    await Promise.all(behind);
    await executor.close();
    assert.equal(board[2], 3);
  },
);

testEverywhere("a worker's other tasks stop when it is killed", async ({ create, mode }) => {
  const executor = create({ parallelism: 1, tasksPerWorker: 2, killAfter: 0 });
  const sibling = await begin(executor, "untilAborted");
  abortsSeen.length = 0;
  (await begin(executor, "stubborn")).execution.cancel();
  assert.ok(await failureOf(sibling.execution) instanceof WorkerCrashedError);
  // Only in-thread is there no thread to take them with it.
  if (mode === "in-thread") await until(() => abortsSeen.includes("AbortError"));
});
