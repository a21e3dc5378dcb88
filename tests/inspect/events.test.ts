// The `observe` option: which events come, and when.
import assert from "node:assert/strict";
import { test } from "node:test";
import { AsyncExecutor, Task } from "@scope/async-task";
import tasks, { Square } from "../fixtures/tasks.ts";
import unruly from "../fixtures/unruly_tasks.ts";
import { begin, failureOf, range, testEverywhere, testOnWorkers, until } from "../support/executors.ts";
import { assertCounted, assertNoOverlap, recorder } from "../support/observing.ts";

testEverywhere("each way to call a task gives one event, before the caller resumes", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, parallelism: 1 });
  await executor.run("echo", 1);
  assert.deepEqual(observe.take(), ["echo completed"]);
  await executor.call.double(1);
  assert.deepEqual(observe.take(), ["double completed"]);
  await failureOf(executor.with({ priority: 1 }).throwError("type"));
  assert.deepEqual(observe.take(), ["throwError failed"]);
  await executor.execute(new Square(2));
  assert.deepEqual(observe.take(), ["Square completed"]);
  await executor.broadcast("echo", 1);
  assert.deepEqual(observe.take(), ["echo completed"]);
  await failureOf(executor.run("uncloneable"));
  assert.deepEqual(observe.take(), ["uncloneable failed"]);
  for await (const count of executor.map("increment", range(100))) assert.ok(observe.tasks().length >= count);
  assert.deepEqual(observe.tasks().map(({ inMap }) => inMap), range(100).map(() => true));
});

testEverywhere("a worker's event says how much it and its executor may take on", async ({ create, mode }) => {
  const observe = recorder();
  const before = performance.now();
  await create({ observe, parallelism: 3, tasksPerWorker: 2 }).run("echo");
  const { time, executorId, ...rest } = observe.events[0];
  const maxWorkers = mode === "in-thread" ? 1 : 3;
  assert.deepEqual(rest, { type: "worker", workerId: 1, state: "ready", maxWorkers, tasksPerWorker: 2 });
  assert.ok(executorId > 0 && before <= time && time <= performance.now());
});

testEverywhere(
  "an event names its worker, and its executor among those that share the observer",
  async ({ create }) => {
    const observe = recorder();
    const { workerId } = await create({ observe }).run("where");
    await create({ observe }).run("echo");
    const [first, second] = observe.tasks();
    const { time, waitTime, executionTime, executorId } = first;
    const times = { time, waitTime, executionTime };
    const task = { type: "task", name: "where", inMap: false, outcome: "completed" };
    assert.deepEqual(first, { ...task, workerId, executorId, ...times });
    assert.ok(Object.values(times).every((ms) => ms >= 0));
    assert.notEqual(second.executorId, executorId);
    assert.equal(observe.events[0].executorId, executorId);
  },
);

testEverywhere("each attempt of a retry has its event, and the pause between them has none", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, parallelism: 1 });
  await executor.run("failOnce", "a", { retry: { maxRetries: 2 } });
  assert.deepEqual(observe.take(), ["failOnce failed", "failOnce completed"]);
  await failureOf(executor.run("throwError", "type", { retry: { maxRetries: 2 } }));
  assert.deepEqual(observe.take(), range(3).map(() => "throwError failed"));
  await failureOf(executor.run("untilAborted", undefined, { timeout: 1, retry: { maxRetries: 1 } }));
  assert.deepEqual(observe.take(), range(2).map(() => "untilAborted failed"));
  const pausing = executor.run("throwError", "type", { retry: { onError: () => pausing.cancel() } });
  await failureOf(pausing);
  assert.deepEqual(observe.take(), ["throwError failed"]);
});

testEverywhere("a timeout or cancellation is told at once, and not again as the task ends", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, parallelism: 1 });
  await failureOf(executor.run("untilAborted", undefined, { timeout: 1 }));
  assert.deepEqual(observe.take(), ["untilAborted failed"]);
  const { execution } = await begin(executor, "untilAborted");
  const queued = executor.run("echo");
  queued.cancel();
  await failureOf(queued);
  assert.equal(observe.tasks()[0].executionTime, 0);
  assert.deepEqual(observe.take(), ["echo cancelled unstarted"]);
  execution.cancel();
  await failureOf(execution);
  assert.deepEqual(observe.take(), ["untilAborted cancelled"]);
  await executor.run("increment", 1);
  await executor.close();
  assert.deepEqual(observe.take(), ["increment completed"]);
});

testEverywhere("a call that is refused has an event too, so that events add up to info", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, parallelism: 1, maxQueue: 0 });
  await executor.start();
  await failureOf(executor.run("echo", () => {}));
  const { release } = await begin(executor);
  await failureOf(executor.run("increment", 1));
  await failureOf(executor.run("nothing"));
  await failureOf(executor.run("double", 1, { signal: AbortSignal.abort() }));
  await release();
  await executor.close();
  await failureOf(executor.run("where"));
  assertCounted(observe.tasks(), executor);
  assert.deepEqual(observe.take(), [
    "echo failed unstarted",
    "increment failed unstarted",
    "nothing failed unstarted",
    "double cancelled unstarted",
    "hold completed",
    "where failed unstarted",
  ]);
});

testEverywhere("a generator is one task, however it ends", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, parallelism: 1 });
  await executor.stream("count", { to: 100 }).toArray();
  assert.deepEqual(observe.take(), ["count completed"]);
  await executor.call.countAsync({ to: 1 }).toArray();
  await failureOf(executor.call.count({ failAt: 3 }).toArray());
  assert.deepEqual(observe.take(), ["countAsync completed", "count failed"]);
  for await (const _ of executor.stream("count", {})) break;
  assert.deepEqual(observe.take(), ["count cancelled"]);
});

testOnWorkers("so is one that the host did not know to be a generator", async ({ create }) => {
  const observe = recorder();
  const stream = await create({ observe, tasks: undefined, worker: tasks.url }).call.count({ to: 3 });
  assert.deepEqual(await stream.toArray(), [0, 1, 2]);
  assert.deepEqual(observe.take(), ["count completed"]);
});

testEverywhere("a close has delivered the events of all its tasks and workers", async ({ create }) => {
  const observe = recorder();
  const graceful = create({ observe, parallelism: 1 });
  for (const n of range(3)) graceful.run("echo", n);
  await graceful.close();
  assert.deepEqual(observe.workers(), ["1 ready", "1 retired"]);
  assert.deepEqual(observe.take(), range(3).map(() => "echo completed"));

  const forced = create({ observe, parallelism: 1 });
  await begin(forced);
  forced.run("echo").ignore();
  await forced.close({ force: true });
  assert.deepEqual(observe.workers(), ["1 ready", "1 retired"]);
  assert.deepEqual(observe.take().sort(), ["echo failed unstarted", "hold failed"]);
});

testOnWorkers("a crash fails the running task once, and the next runs on a new worker", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, parallelism: 1, logger() {} });
  await Promise.all([failureOf(executor.run("step", { crash: "timer" })), executor.run("echo")]);
  assert.deepEqual(observe.workers(), ["1 ready", "1 crashed", "2 ready"]);
  assert.deepEqual(observe.tasks().map(({ workerId }) => workerId), [1, 2]);
  assert.deepEqual(observe.take(), ["step failed", "echo completed"]);
});

testOnWorkers(
  "a worker that is killed has crashed, and one that is recycled or idle has retired",
  async ({ create }) => {
    const observe = recorder();
    const executor = create({ observe, parallelism: 1, killAfter: 0, recycleAfter: 2, logger() {} });
    (await begin(executor, "stubborn")).execution.cancel();
    for (const n of range(3)) await executor.run("echo", n);
    assert.deepEqual(observe.workers().sort(), ["1 crashed", "1 ready", "2 ready", "2 retired", "3 ready"]);
    assert.deepEqual(observe.take(), ["stubborn cancelled", ...range(3).map(() => "echo completed")]);
    await create({ observe, idleTimeout: 0, parallelism: 1 }).run("echo");
    await until(() => observe.workers().includes("1 retired"));
  },
);

testEverywhere("a worker that cannot start has crashed, and its tasks never started", async ({ create }) => {
  const observe = recorder();
  await failureOf(create({ observe, parallelism: 1, setupInput: { failSetup: true }, logger() {} }).run("echo"));
  assert.deepEqual(observe.workers(), ["1 crashed"]);
  assert.deepEqual(observe.take(), ["echo failed unstarted"]);
});

testEverywhere("each item of a long map has its event, with its own outcome", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, tasks: unruly });
  const odd = [{ does: "throw" }, { does: "return a function" }, { uncloneable() {} }, { large: new Set() }];
  const inputs = range(6000).map((n) => n > 3000 && n % 97 === 0 ? { n, ...odd[n % 4] } : n);
  await executor.map("item", inputs).recover(() => "failed").toArray();
  assert.equal(observe.tasks().length, inputs.length);
  assertCounted(observe.tasks(), executor);
  assertNoOverlap(observe.tasks());
});

testEverywhere("a map that ends early has an event for each item that it has read", async ({ create }) => {
  for (const end of ["cancel", "close", "force"]) {
    const observe = recorder();
    const executor = create({ observe, tasks: unruly });
    const controller = new AbortController();
    let read = 0;
    const numbers = function* () {
      for (;;) yield read++;
    };
    const progress = ({ count }) =>
      count === 5000 && (end === "cancel" ? controller.abort() : executor.close({ force: end === "force" }));
    await failureOf(executor.map("item", numbers(), { signal: controller.signal, progress }).toArray());
    assert.equal(observe.tasks().length, read);
    await executor.close();
    assertCounted(observe.tasks(), executor);
    assertNoOverlap(observe.tasks());
  }
});

testOnWorkers("a crash in a long map leaves each item one event", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe, tasks: unruly, logger() {} });
  const inputs = range(6000).map((n) => n === 4000 ? { n, does: "exit" } : n);
  await executor.map("item", inputs).recover(() => "failed").toArray();
  assert.equal(observe.tasks().length, inputs.length);
  assertCounted(observe.tasks(), executor);
  assertNoOverlap(observe.tasks());
});

testEverywhere("an observer that throws or rejects is reported, and harms no task or observer", async ({ create }) => {
  const reported = [], last = recorder(), usual = Task.onUnobservedError;
  const fail = (how) => (event) => {
    if (event.type === "task") throw new Error(how);
  };
  const rejects = (event) => Promise.resolve(event).then(fail("rejected"));
  Task.onUnobservedError = ({ message }) => reported.push(message);
  try {
    assert.equal(await create({ observe: [fail("thrown"), rejects, last] }).run("echo", 7), 7);
    await until(() => reported.length === 2);
  } finally {
    Task.onUnobservedError = usual;
  }
  assert.deepEqual(reported, ["thrown", "rejected"]);
  assert.deepEqual(last.take(), ["echo completed"]);
});

testEverywhere("an observer may call, cancel and close", async ({ create }) => {
  const seen = recorder();
  let next, closed;
  const meddle = ({ name }) => {
    if (name === "echo") next = executor.run("increment", executor.info.completed);
    if (name === "increment") held.execution.cancel();
    if (name === "untilAborted") closed = executor.close();
  };
  const executor = create({ observe: [meddle, seen], tasksPerWorker: 2 });
  const held = await begin(executor, "untilAborted");
  await executor.run("echo");
  assert.equal(await next, 2);
  await failureOf(held.execution);
  await closed;
  assert.equal(executor.info.status, "closed");
  assert.deepEqual(seen.take(), ["echo completed", "increment completed", "untilAborted cancelled"]);
});

test("observe takes only functions, and callerStacks only a boolean", () => {
  for (const observe of [null, {}, "log", [() => {}, undefined]]) {
    assert.throws(() => new AsyncExecutor({ tasks, observe }), /"observe" must be a function or an array of functions/);
  }
  assert.throws(() => new AsyncExecutor({ tasks, callerStacks: 1 }), /"callerStacks" must be a boolean, received 1/);
});
