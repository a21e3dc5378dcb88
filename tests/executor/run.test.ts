import assert from "node:assert/strict";
import { test } from "node:test";
import {
  AsyncExecutor,
  AsyncTask,
  defineTasks,
  isMainThread,
  Task,
  TaskStateError,
  UnknownTaskError,
} from "@scope/async-task";
import tasks, { Square, Sum } from "../fixtures/tasks.ts";
import { begin, failureOf, range, testEverywhere, testOnWorkers, testWithBoard, until } from "../support/executors.ts";
import { fixture, runtime } from "../support/runtime.ts";

testEverywhere("sync and async tasks give their results", async ({ create }) => {
  const executor = create();
  assert.equal(await executor.run("increment", 1), 2);
  assert.equal(await executor.run("double", 21), 42);
  assert.equal(await executor.run("viaThis", 5), 6);
  assert.equal(await executor.run("echo"), undefined);
  assert.equal(await executor.run("Square", 3), 9);
});

testEverywhere("each of 20,000 tasks submitted at once gets its own result", async ({ create }) => {
  const executor = create();
  const results = await Promise.all(range(20_000).map((n) => executor.run(n % 3 ? "increment" : "double", n)));
  assert.ok(results.every((result, n) => result === (n % 3 ? n + 1 : 2 * n)));
  assert.equal(executor.info.completed, 20_000);
  assert.equal(executor.info.workers.reduce((sum, worker) => sum + worker.executed, 0), 20_000);
});

testEverywhere("a loop of awaited tasks lets timers run", async ({ create }) => {
  const executor = create();
  await executor.start();
  let ticks = 0;
  const timer = setInterval(() => ticks++, 1);
  for (let n = 0; ticks < 20; n++) assert.equal(await executor.run("increment", n), n + 1);
  clearInterval(timer);
});

testWithBoard("two tasks overlap in time", async ({ create }) => {
  const executor = create();
  // Each blocks its thread until the other has begun.
  const ids = await Promise.all([
    executor.run("meet", { mine: 0, other: 1 }),
    executor.run("meet", { mine: 1, other: 0 }),
  ]);
  assert.deepEqual(ids.sort(), [1, 2]);
});

testEverywhere("tasks know where they run, and setup comes first", async ({ create, mode }) => {
  const executor = create({ setupInput: { greeting: "hello" } });
  assert.equal(isMainThread, true);
  assert.deepEqual(await executor.run("where"), { workerId: 1, isMainThread: mode === "in-thread", greeting: "hello" });
  assert.equal(executor.info.parallel, mode !== "in-thread");
  assert.equal(executor.info.sharedMemory, mode === "shared");
});

testEverywhere("an execution is a started Task whose time leaves out the wait", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const blocker = await begin(executor);
  const execution = executor.run("increment", 1);
  assert.ok(execution instanceof Task && execution instanceof Promise);
  assert.deepEqual([execution.name, execution.state, execution.executionTime], ["increment", "running", undefined]);
  await Task.sleep(20);
  const releasedAt = performance.now();
  blocker.release();
  await execution;
  assert.deepEqual([execution.state, execution.result], ["completed", 2]);
  // Coarse clocks in browsers may be a few milliseconds apart.
  assert.ok(execution.executionTime >= 0 && execution.executionTime <= performance.now() - releasedAt + 5);
});

testOnWorkers("workers start on demand, and start() starts all", async ({ create, mode }) => {
  const executor = create({ parallelism: 3 });
  assert.deepEqual(executor.info.workers, []);
  await executor.run("increment", 1);
  await executor.run("increment", 1);
  if (mode === "process") assert.deepEqual(executor.info.workers.map(({ executed }) => executed), [2]);
  else assert.deepEqual(executor.info.workers, [{ id: 1, executed: 2, sharedData: 0 }]);
  await executor.start();
  assert.deepEqual(executor.info.workers.map(({ id }) => id), [1, 2, 3]);
});

testEverywhere("a sequential executor runs one task at a time, in order, whatever the priority", async ({ create }) => {
  const executor = create({ sequential: true, tasksPerWorker: 4 });
  const first = await begin(executor, "hold", "first");
  const rest = range(20).map((n) => executor.run("note", n, { priority: n }));
  assert.deepEqual([executor.info.running, executor.info.queued], [1, 20]);
  first.release();
  await Promise.all(rest);
  assert.deepEqual(await executor.run("takeLog"), ["first", ...range(20)]);
});

testEverywhere("an AsyncTask holds its outcome", async ({ create }) => {
  const executor = create();
  const [good, bad] = [new Square(8), new Square(-1)];
  const waited = good.waitResult();
  assert.equal(`${good}`, "Square(8)[created]");
  assert.throws(() => good.result, TaskStateError);
  assert.equal("then" in good, false);
  await Promise.allSettled(executor.executeAll([good, bad]));
  assert.deepEqual([await waited, await good.waitResult(), good.result, good.state], [64, 64, 64, "completed"]);
  assert.match(`${good}`, /^Square\(8\)\[completed\]\{ result: 64; executionTime: \d+ ms \}$/);
  assert.deepEqual([bad.state, bad.error.message], ["failed", "negative"]);
  assert.throws(() => bad.result, RangeError);
  assert.match(`${bad}`, /^Square\(-1\)\[failed\]\{ error: RangeError: negative;/);
});

testEverywhere("an AsyncTask submitted twice runs once, and its copy runs again", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const task = new Square(2);
  assert.equal(executor.execute(task), executor.execute(task));
  const copy = task.copy();
  assert.equal(copy.state, "created");
  assert.equal(await executor.execute(copy), 4);
  assert.deepEqual(await executor.run("takeLog"), ["square 2", "square 2"]);
});

testEverywhere("an AsyncTask is rebuilt by its instantiate", async ({ create }) => {
  assert.equal(await create().execute(new Sum(2, 3).copy()), 5);
});

testEverywhere("an unknown name or class rejects its own execution only", async ({ create }) => {
  const executor = create();
  class Cube extends Square {}
  for (const execution of [executor.run("nope"), executor.run("toString"), executor.execute(new Cube(2))]) {
    const error = await failureOf(execution);
    assert.ok(error instanceof UnknownTaskError);
    assert.equal(error.code, "UNKNOWN_TASK");
    assert.match(error.message, /"(nope|toString|Cube)".*Square/);
  }
  assert.equal(await executor.run("increment", 1), 2);
});

testOnWorkers("with only a worker URL, tasks run by name and execute throws", async ({ create }) => {
  const executor = create({ tasks: undefined, worker: fixture("tasks") });
  const unknown = failureOf(executor.run("nope"));
  assert.equal(await executor.run("increment", 1), 2);
  assert.ok(await unknown instanceof UnknownTaskError);
  assert.throws(() => executor.execute(new Square(1)), { name: "TypeError", message: /"tasks" option/ });
});

testOnWorkers("a worker URL may have a query", async ({ create }) => {
  assert.equal(await create({ worker: `${fixture("tasks")}?v=1` }).run("increment", 1), 2);
});

testOnWorkers("the entry module's tasks are served once all its top-level awaits are done", async ({ create }) => {
  assert.equal(await create({ tasks: undefined, worker: fixture("awaiting") }).run("late"), "before and after");
});

testOnWorkers("an entry module may pass on the tasks of another", async ({ create }) => {
  assert.equal(await create({ tasks: undefined, worker: fixture("reexport") }).run("increment", 1), 2);
});

testEverywhere("the log names workers, and tasks when asked to", async ({ create }) => {
  const lines = [];
  const executor = create({
    parallelism: 1,
    name: "pool",
    logger: (level, message) => lines.push(`${level} ${message}`),
  });
  assert.deepEqual([executor.logger.enabled, executor.logger.enabledExecution], [true, false]);
  await executor.run("increment", 1);
  executor.logger.enabledExecution = true;
  await executor.run("increment", 1);
  await failureOf(executor.run("throwError", "type"));
  await executor.close();
  await until(() => lines.length >= 4);
  assert.equal(lines.length, 4);
  assert.equal(lines[0], "info [pool] worker 1 started");
  assert.match(lines[1], /^debug \[pool\] worker 1: task "increment" \(#\d+\) completed in [\d.]+ ms$/);
  assert.match(lines[2], /^debug \[pool\] worker 1: task "throwError" \(#\d+\) failed after .*TypeError: bad type$/);
  assert.equal(lines[3], "info [pool] worker 1 stops: the executor is closing");
});

testEverywhere("a log that is switched off says nothing", async ({ create }) => {
  const lines = [];
  const executor = create({ logger: (_, message) => lines.push(message) });
  executor.logger.enabled = false;
  await executor.run("increment", 1);
  await executor.close();
  assert.deepEqual(lines, []);
  assert.equal(create().logger.enabled, false);
});

test("await using closes the executor", async () => {
  let leaked, execution;
  {
    await using executor = leaked = new AsyncExecutor({ tasks, parallelism: 1 });
    execution = executor.run("increment", 1);
  }
  assert.deepEqual([leaked.info.status, leaked.info.workers, execution.result], ["closed", [], 2]);
});

test("a bad executor option throws, naming the option, its need and the value", () => {
  const refuses = (options, name, message) =>
    assert.throws(() => new AsyncExecutor({ tasks, ...options }), { name, message });
  refuses(
    { parallelism: 2.5 },
    "RangeError",
    'Cannot create AsyncExecutor: "parallelism" must be a whole number from 0, received 2.5',
  );
  for (
    const option of [
      "idleTimeout",
      "killAfter",
      "startTimeout",
      "maxQueue",
      "minWorkers",
      "recycleAfter",
      "memoryLimitMb",
      "tasksPerWorker",
    ]
  ) {
    refuses({ [option]: -1 }, "RangeError", new RegExp(`"${option}" must be .*, received -1`));
    refuses({ [option]: NaN }, "RangeError", new RegExp(`"${option}" must be .*, received NaN`));
    refuses({ [option]: "1" }, "TypeError", new RegExp(`"${option}" must be .*, received "1"`));
  }
  for (const option of ["sequential", "sharedMemory", "name", "logger", "worker", "tasks", "errors"]) {
    refuses({ [option]: 7 }, "TypeError", new RegExp(`"${option}" must be .*, received 7`));
  }
  refuses({ parallelism: 1, minWorkers: 2 }, "RangeError", /"minWorkers" must be at most the parallelism of 1/);
  refuses(
    { worker: "./tasks.ts" },
    "TypeError",
    /absolute path, such as new URL\("\.\/tasks\.\w+", import\.meta\.url\)/,
  );
  refuses({ tasks: defineTasks({}) }, "TypeError", /url: import\.meta\.url/);
  refuses({ tasks: undefined, worker: fixture("tasks"), parallelism: 0 }, "TypeError", /needs the "tasks" option/);
});

test("a bad run option throws at the call, and runs nothing", async () => {
  await using executor = new AsyncExecutor({ tasks, parallelism: 0 });
  const refuses = (options, name, message) => assert.throws(() => executor.run("echo", 1, options), { name, message });
  refuses({ timeout: -1 }, "RangeError", /"timeout" must be/);
  refuses({ priority: 0.5 }, "RangeError", /"priority" must be a whole number within/);
  refuses({ priority: 1_000_001 }, "RangeError", /"priority"/);
  for (const option of ["signal", "key", "transfer", "retry", "onProgress"]) {
    refuses({ [option]: true }, "TypeError", new RegExp(`"${option}" must be .*, received true`));
  }
  refuses({ retry: { maxRetries: NaN } }, "RangeError", /"maxRetries"/);
  refuses({ retry: {}, transfer: [new ArrayBuffer(1)] }, "TypeError", /"transfer" cannot go with "retry"/);
  assert.throws(() => executor.executeAll([new Square(1), {}]), { name: "TypeError", message: /"tasks\[1\]"/ });
  assert.throws(() => executor.map("echo", 5), { name: "TypeError", message: /"inputs"/ });
  assert.throws(() => executor.stream("count", {}, { buffer: 0 }), { name: "RangeError", message: /"buffer"/ });
  assert.throws(() => executor.stream("count", {}, { retry: {} }), { name: "TypeError", message: /"retry"/ });
  assert.throws(() => executor.close({ force: 1 }), { name: "TypeError", message: /"force"/ });
  assert.deepEqual([executor.info.status, executor.info.queued, executor.info.workers], ["open", 0, []]);
});

test("defineTasks refuses what is no task", () => {
  assert.throws(() => defineTasks({ answer: 42 }), { name: "TypeError", message: /"answer" must be a function/ });
  assert.throws(() => defineTasks({}, { errors: [AsyncTask] }), { name: "TypeError", message: /"errors"/ });
});

testOnWorkers("a plain run makes no AbortController and no timer", async ({ create }) => {
  const executor = create({ idleTimeout: Infinity });
  await executor.start();
  const { AbortController, setTimeout } = globalThis;
  const made = [];
  globalThis.AbortController = function () {
    made.push("AbortController");
    return new AbortController();
  };
  globalThis.setTimeout = (...args) => (made.push("timer"), setTimeout(...args));
  try {
    for (const n of range(100)) assert.equal(await executor.run("increment", n), n + 1);
  } finally {
    Object.assign(globalThis, { AbortController, setTimeout });
  }
  assert.deepEqual(made, []);
});

if (runtime === "browser") {
  test("a platform without workers runs tasks in the calling thread, with a warning", async () => {
    const { Worker } = globalThis;
    const lines = [];
    globalThis.Worker = undefined;
    await using executor = new AsyncExecutor({ tasks, logger: (level, line) => lines.push(`${level} ${line}`) });
    globalThis.Worker = Worker;
    assert.deepEqual([await executor.run("increment", 1), executor.info.parallel], [2, false]);
    assert.match(lines[0], /^warn .*no workers/);
  });
}
