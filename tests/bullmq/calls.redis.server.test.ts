import assert from "node:assert/strict";
import { Redis } from "ioredis";
import {
  AsyncExecutor,
  CloneError,
  ExecutorClosedError,
  SharedData,
  Task,
  TimeoutError,
  UnknownTaskError,
} from "@scope/async-task";
import tasks, { Double, ParseError, Unlisted } from "../fixtures/bullmq/tasks.ts";
import { failureOf, range, testWithRedis, until } from "./support.ts";

testWithRedis("the same calling code gives the same answers on both executors", async ({ serve, caller }) => {
  async function program(executor) {
    const task = executor.run("echo", 1);
    const doubles = [1, 2].map((n) => new Double(n));
    await Promise.all(executor.executeAll(doubles));
    const counts = [];
    const mapped = executor.map("Double", range(300), { progress: ({ count }) => counts.push(count) });
    const error = await failureOf(executor.run("parse", 7));
    return [
      [task instanceof Task, await task, task.name, typeof task.executionTime],
      [await executor.run("echo"), await executor.execute(new Double(4)), doubles.map((each) => each.result)],
      [await mapped.toArray(), counts.at(-1)],
      (await executor.map("echo", range(9), { ordered: false }).toArray()).sort(),
      [error instanceof ParseError, error.message, error.line, error.seen, error.cause instanceof RangeError],
      await failureOf(executor.run("throwIt", new Map([[1, -0]]))),
      (await failureOf(executor.run("nothing"))).message,
    ];
  }
  await serve({ parallelism: 1 });
  const local = new AsyncExecutor({ tasks, parallelism: 0 });
  const expected = await program(local).finally(() => local.close());
  assert.deepEqual(expected[1], [undefined, 8, [2, 4]]);
  assert.deepEqual(await program(caller()), expected);
});

testWithRedis("a caller without the task code restores the classes in its errors", async ({ serve, caller }) => {
  await serve();
  const executor = caller({ tasks: undefined, errors: [Unlisted, ParseError] });
  const error = await failureOf(executor.run("parse", 3));
  assert.ok(error instanceof ParseError);
  assert.match(error.stack, /tasks\.[jt]s/);
  assert.ok(await failureOf(executor.run("unlisted")) instanceof Unlisted);
  assert.throws(() => executor.execute(new Double(1)), /"tasks" option/);
});

testWithRedis("a job can name only a registered task", async ({ serve, caller }) => {
  await serve();
  const executor = caller({ tasks: undefined });
  for (const name of ["nothing", "constructor", "__proto__", "toString", ""]) {
    assert.ok(await failureOf(executor.run(name)) instanceof UnknownTaskError, name);
  }
});

testWithRedis("higher priorities go first, and ties in order", async ({ serve, caller, waiting }) => {
  const executor = caller();
  const priorities = [0, -1_000_000, 5, undefined, 1_000_000, 5, -1, -1_000_000];
  const turns = priorities.map((priority) => executor.run("next", undefined, { priority }));
  await until(async () => await waiting() === priorities.length);
  await serve({ parallelism: 1 });
  assert.deepEqual(await Promise.all(turns), [4, 7, 2, 5, 1, 3, 6, 8]);
});

testWithRedis("a timeout stops the task, and does not count the wait in the queue", async (world) => {
  await world.serve();
  const executor = world.caller();
  const slow = world.hold(executor, {}, { timeout: 600 });
  const behind = executor.run("echo", "in time", { timeout: 500 });
  assert.ok(await failureOf(slow.task) instanceof TimeoutError);
  assert.equal(slow.task.state, "failed");
  assert.equal(await behind, "in time");
  assert.match(world.stops()[0], /timeout of 600 ms/);
});

testWithRedis("retry runs a failed task again, and asks the caller's callbacks", async ({ serve, caller }) => {
  await serve({ parallelism: 1 });
  const executor = caller();
  const seen = [];
  const retry = { retryDelay: 0, onError: (error) => void seen.push(error.message) };
  assert.equal(await executor.run("succeedOn", 3, { retry }), 3);
  await assert.rejects(executor.run("succeedOn", 99, { retry: { ...retry, maxRetries: 1 } }), /attempt 5/);
  assert.deepEqual(seen, ["attempt 1", "attempt 2", "attempt 4", "attempt 5"]);
});

testWithRedis("progress keeps its order, and the last report comes before the result", async ({ serve, caller }) => {
  await serve();
  const steps = [];
  await caller().run("count", 500, { onProgress: (report) => steps.push(report.get("step")) });
  assert.equal(steps.at(-1), 500);
  assert.deepEqual(steps, [...new Set(steps)].sort((a, b) => a - b));
});

testWithRedis("cancelling removes a waiting job", async ({ caller, waiting, leftovers, serve }) => {
  const executor = caller();
  const controller = new AbortController();
  const task = executor.run("next", undefined, { signal: controller.signal });
  await until(async () => await waiting() === 1);
  const reason = { why: () => "a reason need not be cloneable" };
  controller.abort(reason);
  assert.equal(await failureOf(task), reason);
  executor.run("next").cancel();
  // The caller has an inbox by now if the job was open for long enough to be looked up.
  await until(async () => (await leftovers()).every((key) => key.includes(":inbox:")));
  await serve({ parallelism: 1 });
  assert.equal(await executor.run("next"), 1);
});

testWithRedis("cancelling stops a running job, which sees the reason", async (world) => {
  await world.serve({ parallelism: 1 });
  const executor = world.caller();
  const { task, started } = world.hold(executor);
  await started;
  task.cancel(new Error("enough"));
  assert.equal(task.state, "cancelled");
  assert.equal(await executor.run("echo", "the seat is free"), "the seat is free");
  assert.deepEqual(world.stops(), ["enough"]);
});

testWithRedis("a cancellation finds its job at whatever stage it is", async (world) => {
  await world.serve();
  const executor = world.caller();
  for (const round of range(60)) {
    const { task } = world.hold(executor);
    for (const _ of range(round % 6)) await world.client.ping();
    task.cancel();
    // The gate stays shut, so a job that escaped would keep the only seat for ever.
    assert.equal(await executor.run("echo", round), round);
  }
  await until(async () => (await world.leftovers()).every((key) => key.includes(":inbox:")));
});

testWithRedis("close finishes accepted tasks, refuses new ones and leaves nothing in Redis", async (world) => {
  const { server } = await world.serve();
  const executor = world.caller();
  const words = new SharedData(["kept"]);
  const held = world.hold(executor, { words });
  const others = Promise.allSettled(range(40).map((n) => executor.run(n % 2 ? "echo" : "parse", n)));
  await held.started;
  const closed = executor.close();
  assert.ok(await failureOf(executor.run("echo")) instanceof ExecutorClosedError);
  world.openGate();
  await closed;
  assert.equal(held.task.result.word, "kept");
  assert.equal((await others).filter(({ value, reason }) => value || reason instanceof ParseError).length, 40);
  await server.close();
  assert.deepEqual(await world.leftovers(), []);
});

testWithRedis("a forced close rejects everything, and cancels its jobs", async (world) => {
  const { server } = await world.serve();
  const executor = world.caller();
  const holds = range(3).map(() => world.hold(executor, { words: new SharedData([]) }));
  await holds[0].started;
  await executor.close({ force: true });
  for (const { task } of holds) assert.ok(task.error instanceof ExecutorClosedError);
  assert.equal(await world.waiting(), 0);
  await server.close();
  await until(() => world.stops().length > 0);
  assert.match(world.stops()[0], /the executor was closed/);
  assert.deepEqual(await world.leftovers(), []);
});

testWithRedis("a server that closes finishes its job, and leaves the rest to others", async (world) => {
  const { server, local } = await world.serve();
  const executor = world.caller();
  const { task, started, places } = world.hold(executor, { id: 1 });
  const behind = executor.run("echo", 2);
  await started;
  const closed = server.close();
  world.openGate();
  await closed;
  assert.deepEqual([(await task).id, places.length, await world.waiting(), local.info.status], [1, 1, 1, "open"]);
  await world.serve();
  assert.equal(await behind, 2);
});

for (const part of ["server", "local"]) {
  testWithRedis(`a job goes to another server when the first is closed by force [${part}]`, async (world) => {
    // Recovery as a stalled job would take longer than the test may.
    const first = await world.serve({ stallTimeout: 600_000 });
    const { task, started, places } = world.hold(world.caller(), { id: 1 });
    await started;
    await first[part].close({ force: true });
    await world.serve({ stallTimeout: 600_000 });
    await until(() => places.length === 2);
    world.openGate();
    assert.equal((await task).id, 1);
  });
}

testWithRedis("what cannot cross machines is refused with the reason", async ({ serve, caller }) => {
  await serve({ parallelism: 1 });
  const executor = caller();
  const buffer = new ArrayBuffer(8);
  assert.throws(() => executor.run("echo", buffer, { transfer: [buffer] }), /"transfer" is not available/);
  assert.equal(buffer.byteLength, 8);
  assert.throws(() => executor.run("echo", 1, { key: "a" }), /"key" is not available/);
  assert.throws(() => executor.map("echo", [], { key: "a" }), /"key" is not available/);
  assert.throws(() => executor.execute(new Double(1), { key: "a" }), /"key" is not available/);
  assert.throws(() => executor.executeAll([], { key: "a" }), /"key" is not available/);
  assert.throws(() => executor.stream("generate"), /a generator cannot cross machines/);
  await assert.rejects(executor.run("generate"), /is a generator/);

  assert.throws(() => executor.run("echo").ignore().channel, /a channel cannot cross machines/);
  const talker = new Double(1);
  talker.channel.send("early");
  await assert.rejects(executor.execute(talker), /a channel cannot cross machines/);
  await assert.rejects(executor.run("talk"), /used its channel, which cannot cross machines/);
  await assert.rejects(executor.run("listen"), /used its channel, which cannot cross machines/);

  const input = await failureOf(executor.run("echo", [new SharedArrayBuffer(1)], { retry: { maxRetries: 1e9 } }));
  assert.ok(input instanceof CloneError);
  assert.match(input.message, /input of task "echo": input\[0\] is shared memory/);
  await assert.rejects(executor.run("sharedMemory"), /result\.flags\.buffer is shared memory/);
  await assert.rejects(executor.run("echo", new Set([new SharedData(1)])), /values\(\)\[0\] is a SharedData/);
});

testWithRedis("a client of the user's and a prefix are used, and the client stays open", async (world) => {
  const connection = new Redis({ ...world.redis.connection, maxRetriesPerRequest: null });
  try {
    const { server } = await world.serve({ connection, prefix: "{app}" });
    const executor = world.caller({ connection, prefix: "{app}" });
    assert.equal((await executor.run("lookUp", { words: new SharedData(["a"]), at: 0 })).word, "a");
    await executor.close();
    await server.close();
    assert.deepEqual([...new Set((await connection.keys("*")).map((key) => key.split(":")[0]))], ["{app}"]);
  } finally {
    connection.disconnect();
  }
});

testWithRedis("two callers get only their own results", async ({ serve, caller }) => {
  await serve({ concurrency: 8 });
  const inputs = [range(50), range(50).map((n) => -1 - n)];
  assert.deepEqual(await Promise.all(inputs.map((own) => caller().map("echo", own).toArray())), inputs);
});
