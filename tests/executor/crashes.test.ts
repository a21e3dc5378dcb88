import assert from "node:assert/strict";
import { CloneError, Task, TimeoutError, WorkerCrashedError, WorkerStartError } from "@scope/async-task";
import {
  begin,
  failureOf,
  open,
  range,
  testEverywhere,
  testOnThreads,
  testOnWorkers,
  testWithBoard,
  until,
  untilMarked,
  warmUp,
} from "../support/executors.ts";
import { fixture, runtime } from "../support/runtime.ts";

const CRASHES = [
  { crash: "timer", cause: /thrown from a timer/, on: ["node", "deno", "bun", "browser"] },
  { crash: "rejection", cause: /left unhandled/, on: ["node", "deno", "bun", "browser"] },
  { crash: "processExit", cause: /code 3/, on: ["node", "deno", "bun"] },
  { crash: "denoExit", cause: /code 3/, on: ["deno"] },
  { crash: "close", cause: /code 0|close\(\)/, on: ["deno", "browser"] },
  { crash: "memory", cause: /memory/, on: ["node"], limitMb: 32 },
];

/** A process's limit counts more than the heap: where Node runs the source, 50 MB go to stripping its types. */
const limitFor = (mode, heapMb) => heapMb && heapMb + (mode === "process" ? 80 : 0);

for (const { crash, cause, limitMb } of CRASHES.filter(({ on }) => on.includes(runtime))) {
  testOnWorkers(
    `a crash by ${crash} fails the running task, and neither earlier nor later ones`,
    async ({ create, mode }) => {
      const lines = [], memoryLimitMb = limitFor(mode, limitMb);
      const executor = create({
        parallelism: 1,
        memoryLimitMb,
        logger: (level, line) => lines.push(`${level} ${line}`),
      });
      await warmUp(executor);
      const result = (n) => n % 4 ? n : new Set([n]);
      const before = range(12).map((n) => executor.run("step", { result: result(n) }));
      const crashing = executor.run("step", { crash });
      const after = range(12).map(() => executor.run("step"));
      const error = await failureOf(crashing);
      assert.ok(error instanceof WorkerCrashedError);
      assert.deepEqual([error.code, error.taskName], ["WORKER_CRASHED", "step"]);
      assert.match(error.cause.message, cause);
      assert.match(error.message, cause);
      assert.deepEqual(await Promise.all(before), range(12).map(result));
      assert.deepEqual(await Promise.all(after), range(12).map(() => 2));
      assert.equal(executor.info.restarts, 1);
      assert.ok(lines.some((line) => /^error .*worker 1 crashed while running "step"/.test(line) && cause.test(line)));
    },
  );
}

testWithBoard("a finished result does not wait for the task behind it", async ({ create, board }) => {
  const executor = create({ parallelism: 1 });
  await warmUp(executor);
  const first = executor.run("step", { gate: 0, result: "first" });
  executor.run("step", { gate: 1 }).ignore();
  for (const _ of range(50)) executor.run("step").ignore();
  open(board, 0);
  assert.equal(await first, "first");
});

testOnWorkers(
  "a crash fails every task that overlaps in the worker, and spares the other worker",
  async ({ create }) => {
    const executor = create({ tasksPerWorker: 2 });
    await executor.start();
    const [one, other] = [await begin(executor), await begin(executor)];
    const crashing = executor.run("step", { crash: "timer" });
    await failureOf(crashing);
    const [dead, alive] = one.execution.isFailed ? [one, other] : [other, one];
    assert.equal(dead.execution.error.taskName, "hold");
    assert.equal(await alive.release(), "released");
    assert.equal(executor.info.workers.length, 2);
  },
);

testWithBoard("a task that was running is not run again after a crash", async ({ create, board }) => {
  const executor = create();
  await warmUp(executor);
  const crashing = executor.run("step", { started: 0, crash: "rejection" });
  await untilMarked(board, 0);
  await failureOf(crashing);
  await executor.close();
  assert.equal(board[0], 1);
});

// A browser tells nothing of why a module did not load, or that it has ended.
const START_FAILURES = [
  { module: "missing", cause: runtime === "browser" ? /could not be loaded/ : /find module|not found/i },
  { module: "broken/throws", cause: /no config/ },
  { module: "broken/throws_late", cause: /no config/ },
  // Safari keeps this one to itself.
  ...runtime === "browser" ? [{ module: "broken/awaits_in_vain", cause: /no config/ }] : [],
  {
    module: "broken/no_tasks",
    cause: /(without calling|not called) defineTasks/,
    timeout: runtime === "browser" ? 300 : 30_000,
  },
  { module: "broken/unguarded", cause: /if \(isMainThread\)/ },
];

for (const { module, cause, timeout } of START_FAILURES) {
  testOnWorkers(
    `the module ${module} rejects the waiting tasks with its cause, and is not tried again`,
    async ({ create }) => {
      const lines = [];
      const options = { tasks: undefined, worker: fixture(module), startTimeout: timeout, minWorkers: 1 };
      const executor = create({ ...options, logger: (_, line) => lines.push(line) });
      for (const error of await Promise.all(range(5).map(() => failureOf(executor.run("echo", 1, { retry: {} }))))) {
        assert.ok(error instanceof WorkerStartError && error.code === "WORKER_START", `${error}`);
        assert.ok(error.message.includes(`${fixture(module)}`));
        assert.match(error.message, cause);
      }
      await Task.sleep(20);
      assert.deepEqual([executor.info.workers, lines.filter((line) => line.includes("failed")).length], [[], 2]);
      assert.ok(await failureOf(executor.start()) instanceof WorkerStartError);
    },
  );
}

testOnWorkers("a syntax error is the cause of the WorkerStartError", async ({ create }) => {
  const error = await failureOf(create({ worker: "data:text/javascript,let x = ;" }).run("echo"));
  assert.ok(error instanceof WorkerStartError);
  assert.match(error.message, runtime === "browser" ? /check its URL, syntax/ : /SyntaxError|Unexpected/);
});

testEverywhere("a setup that throws is the cause of the WorkerStartError", async ({ create }) => {
  const error = await failureOf(create({ setupInput: { failSetup: true } }).run("echo"));
  assert.ok(error instanceof WorkerStartError && error.cause instanceof RangeError);
  assert.match(error.message, /no database/);
});

testEverywhere("a setupInput that cannot be cloned is the cause of the WorkerStartError", async ({ create }) => {
  const error = await failureOf(create({ setupInput: { callback() {} } }).run("echo"));
  assert.ok(error instanceof WorkerStartError && error.cause instanceof CloneError);
  assert.match(error.message, /setupInput\.callback is a function/);
});

testOnWorkers("a setup that hangs ends at startTimeout", async ({ create }) => {
  const error = await failureOf(create({ setupInput: { hangSetup: true }, startTimeout: 200 }).run("echo"));
  assert.ok(error instanceof WorkerStartError && error.cause instanceof TimeoutError);
});

testOnThreads("a factory that throws, or makes no worker, is the cause of the WorkerStartError", async ({ create }) => {
  const throwing = () => {
    throw new Error("no threads today");
  };
  assert.match((await failureOf(create({ worker: throwing }).run("echo"))).message, /no threads today/);
  assert.match((await failureOf(create({ worker: () => {} }).run("echo"))).message, /must return a Worker/);
});

testOnWorkers("workers that crash before any task are not replaced for ever", async ({ create }) => {
  const lines = [];
  const logger = (_, line) => lines.push(line);
  const executor = create({ parallelism: 1, minWorkers: 1, setupInput: { crashLater: true }, logger });
  await until(() => lines.some((line) => line.includes("Cannot start")));
  await Task.sleep(20);
  assert.deepEqual(executor.info.workers, []);
  assert.ok(executor.info.restarts <= 3);
});

testEverywhere("with no queue at all, an executor recovers from a failed start", async ({ create }) => {
  let isBroken = true;
  const setupInput = {
    get failSetup() {
      return isBroken;
    },
  };
  const executor = create({ maxQueue: 0, setupInput: { nested: setupInput } });
  assert.ok(await failureOf(executor.run("echo")) instanceof WorkerStartError);
  isBroken = false;
  await executor.waitForCapacity();
  assert.equal(await executor.run("increment", 1), 2);
});

testOnWorkers("a map over a broken module ends, though its errors are handled", async ({ create }) => {
  const executor = create({ setupInput: { failSetup: true } });
  const codes = [];
  await executor.map("echo", range(1000)).handleError((error) => codes.push(error.code)).toArray();
  assert.deepEqual(codes, range(8).map(() => "WORKER_START"));
});

if (runtime === "node") {
  testOnWorkers("an input that is too large for a worker fails its own task", async ({ create, mode }) => {
    const executor = create({ parallelism: 1, memoryLimitMb: limitFor(mode, 16) });
    const huge = executor.run(
      "echo",
      range(mode === "process" ? 3_000_000 : 1_000_000).map((id) => ({ id, half: id / 2 })),
    );
    const behind = executor.run("increment", 1);
    assert.ok(await failureOf(huge) instanceof WorkerCrashedError);
    assert.equal(await behind, 2);
  });
}
