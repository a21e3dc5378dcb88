import assert from "node:assert/strict";
import { ExecutorClosedError, Task } from "@scope/async-task";
import { SETUPS, TEARDOWNS } from "../fixtures/tasks.ts";
import {
  begin,
  failureOf,
  open,
  range,
  testEverywhere,
  testOnWorkers,
  testWithBoard,
  until,
  untilMarked,
} from "../support/executors.ts";
import { runtime } from "../support/runtime.ts";

const ids = (executor) => executor.info.workers.map(({ id }) => id);

testEverywhere(
  "a graceful close finishes what it accepted, retries too, and refuses the rest",
  async ({ create, board }) => {
    const executor = create({ parallelism: 1 });
    const accepted = range(500).map((n) => executor.run("increment", n));
    const retried = executor.run("failOnce", "x", { retry: { retryDelay: 10 } });
    const closing = executor.close();
    assert.equal(executor.info.status, "closing");
    const error = await failureOf(executor.run("increment", 1));
    assert.ok(error instanceof ExecutorClosedError && error.code === "EXECUTOR_CLOSED");
    await closing;
    assert.deepEqual(accepted.map(({ result }) => result), range(500).map((n) => n + 1));
    assert.ok(retried.isCompleted);
    assert.deepEqual([executor.info.status, executor.info.workers], ["closed", []]);
    if (board) assert.deepEqual([board[SETUPS], board[TEARDOWNS]], [1, 1]);
  },
);

testEverywhere("a closed executor stays closed", async ({ create }) => {
  const executor = create();
  await Promise.all([executor.close(), executor.close(), executor.close({ force: true })]);
  await executor.close();
  await executor.idle();
  const attempts = [
    executor.run("echo"),
    executor.start(),
    executor.broadcast("echo"),
    executor.waitForCapacity(),
    executor.map("echo", []).toArray(),
    executor.stream("count", {}).toArray(),
  ];
  for (const error of await Promise.all(attempts.map(failureOf))) assert.ok(error instanceof ExecutorClosedError);
  assert.deepEqual([executor.info.status, executor.info.workers], ["closed", []]);
});

testEverywhere("a forced close rejects everything, also after a graceful one", async ({ create, board }) => {
  const executor = create({ parallelism: 1 });
  let hasFailed = false;
  const retrying = executor.run("throwError", "type", {
    retry: { retryDelay: Infinity, onError: () => hasFailed = true },
  });
  await until(() => hasFailed);
  const { execution } = await begin(executor, "stubborn", undefined, { key: "k" });
  const outstanding = [retrying, execution, executor.run("echo"), executor.run("echo", 1, { key: "k" })];
  const graceful = executor.close();
  const forced = executor.close({ force: true });
  assert.ok(outstanding.every(({ error }) => error instanceof ExecutorClosedError));
  await Promise.all([graceful, forced]);
  assert.deepEqual([executor.info.status, executor.info.failed, executor.info.workers], ["closed", 4, []]);
  if (board) assert.equal(board[TEARDOWNS], 0);
});

testWithBoard("a forced close does not wait for a blocked thread", async ({ create, board }) => {
  const executor = create();
  const blocked = executor.run("step", { started: 0, gate: 1 });
  await untilMarked(board, 0);
  await executor.close({ force: true });
  assert.ok(blocked.error instanceof ExecutorClosedError);
});

testEverywhere("closing while workers start leaves nobody waiting", async ({ create }) => {
  const [forced, graceful, warming] = [create(), create(), create({ minWorkers: 1 })];
  const rejected = [forced.start(), forced.run("echo"), forced.broadcast("echo")].map(failureOf);
  const finished = [graceful.start(), graceful.broadcast("increment", 1)];
  await Promise.all([forced.close({ force: true }), graceful.close(), warming.close()]);
  for (const error of await Promise.all(rejected)) assert.ok(error instanceof ExecutorClosedError);
  assert.equal((await Promise.all(finished))[1][0], 2);
});

testEverywhere("a graceful close ends a cancelled task that goes on", async ({ create }) => {
  const executor = create({ killAfter: 5 });
  (await begin(executor, "stubborn")).execution.cancel();
  await executor.close();
  assert.deepEqual([executor.info.restarts, executor.info.workers], [1, []]);
});

testEverywhere("a teardown that fails is a warning", async ({ create }) => {
  const lines = [];
  const executor = create({
    setupInput: { greeting: "fail teardown" },
    logger: (level, line) => lines.push(level + line),
  });
  await executor.run("echo");
  await executor.close();
  assert.ok(lines.some((line) => /^warn.*teardown of worker 1 failed: cannot let go/.test(line)));
});

testEverywhere("a forced close ends a teardown that hangs", async ({ create }) => {
  const executor = create({ setupInput: { greeting: "hang teardown" } });
  await executor.run("echo");
  const graceful = executor.close();
  await until(() => executor.info.workers.length === 0);
  assert.equal(executor.info.status, "closing");
  await Promise.all([executor.close({ force: true }), graceful]);
});

testOnWorkers("idle workers are torn down to the minimum, and a busy one never", async ({ create, board }) => {
  const executor = create({ parallelism: 3, minWorkers: 1, idleTimeout: 5 });
  assert.deepEqual(ids(executor), [1]);
  const holds = await Promise.all(range(3).map(() => begin(executor)));
  await Task.sleep(30);
  assert.deepEqual(ids(executor), [1, 2, 3]);
  await Promise.all([holds[0].release(), holds[1].release()]);
  await until(() => ids(executor).length === 1);
  assert.deepEqual(ids(executor), [holds[2].workerId]);
  await holds[2].release();
  await Task.sleep(30);
  assert.deepEqual(ids(executor), [holds[2].workerId]);
  if (board) await until(() => board[TEARDOWNS] === 2);
});

testOnWorkers("an executor whose workers have all retired starts new ones", async ({ create }) => {
  const executor = create({ idleTimeout: 0 });
  await executor.start();
  assert.deepEqual(ids(executor), [1, 2]);
  await until(() => ids(executor).length === 0);
  assert.equal(await executor.run("step"), 3);
});

testEverywhere("recycleAfter replaces a worker after exactly that many tasks", async ({ create, board }) => {
  const executor = create({ parallelism: 1, recycleAfter: 40 });
  const workers = await Promise.all(range(100).map(() => executor.run("step")));
  assert.deepEqual(workers, range(100).map((n) => 1 + Math.floor(n / 40)));
  assert.equal(executor.info.restarts, 0);
  if (board) assert.deepEqual([board[SETUPS], board[TEARDOWNS]], [3, 2]);
});

testWithBoard("recycleAfter waits for every task that overlaps in the worker", async ({ create, board }) => {
  const executor = create({ parallelism: 1, recycleAfter: 2, tasksPerWorker: 2 });
  const slow = await begin(executor);
  open(board, 0);
  await executor.run("step", { gate: 0 });
  const next = executor.run("step");
  await Task.sleep(20);
  assert.deepEqual([await slow.release(), await next], ["released", 2]);
});

testEverywhere("a memory limit that cannot be honoured warns once, even with the log off", async ({ create, mode }) => {
  const lines = [];
  const executor = create({ memoryLimitMb: 256, logger: (level, line) => lines.push(`${level} ${line}`) });
  executor.logger.enabled = false;
  await executor.broadcast("echo");
  if (mode === "process") return assert.deepEqual(lines, []);
  assert.equal(lines.length, runtime === "node" && mode !== "in-thread" ? 0 : 1);
  assert.ok(lines.every((line) => /^warn .*"memoryLimitMb" has no effect/.test(line)));
});
