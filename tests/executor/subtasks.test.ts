import assert from "node:assert/strict";
import { callback, moduleTasks, SharedData } from "@scope/async-task";
import { Refusal } from "../fixtures/asking.ts";
import defined from "../fixtures/shape_tasks.ts";
import { failureOf, gate, range, testEverywhere, testOnWorkers, until } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("asking"), { errors: [Refusal] });
const alone = { tasks, parallelism: 1 };

testEverywhere("recursion ends on a pool of any shape", async ({ create }) => {
  const shapes = [{ parallelism: 1, maxQueue: 0 }, {}, { tasksPerWorker: 3 }, { sequential: true }, {
    recycleAfter: 90,
  }];
  for (const shape of shapes) {
    const executor = create({ tasks, ...shape });
    assert.equal(await executor.call.fibonacci(11), 89);
    const { queued, running, completed } = executor.info;
    assert.deepEqual([queued, running, completed], [0, 0, 287]);
    await executor.close();
  }
});

testEverywhere("the items of a map, and a task of defineTasks, may have subtasks", async ({ create }) => {
  const sizes = range(600).map((n) => n % 100 === 99 ? 4 : 1);
  const expected = sizes.map((n) => n === 4 ? 3 : 1);
  assert.deepEqual(await create({ tasks }).map("fibonacci", sizes).toArray(), expected);
  assert.equal(await create({ tasks: defined }).run("double", 21), 42);
});

testEverywhere("a chain may be thousands deep, and is cancelled whole", async ({ create }) => {
  const executor = create(alone);
  assert.equal(await executor.call.descend(1500, callback(() => 0)), 1500);
  const { reached, pass } = gate();
  const execution = executor.call.descend(1500, callback(pass));
  await reached;
  execution.cancel();
  const { running, cancelled } = executor.info;
  assert.deepEqual([running, cancelled, await executor.call.echo("free")], [0, 1501, "free"]);
});

testOnWorkers("the subtasks of one task use every worker, that of their parent too", async ({ create }) => {
  const executor = create({ tasks });
  await executor.start();
  const [first, second] = [gate(), gate()];
  const execution = executor.call.both(callback(first.pass), callback(second.pass));
  await Promise.all([first.reached, second.reached]);
  assert.equal(executor.info.running, 3);
  first.open(1);
  second.open(2);
  assert.deepEqual(await execution, [1, 2]);
  await executor.call.fibonacci(12);
  assert.ok(executor.info.workers.every(({ executed }) => executed > 3));
});

testEverywhere("subtasks go before queued work of any priority", async ({ create }) => {
  const executor = create(alone);
  const urgent = executor.with({ priority: 1_000_000 });
  await Promise.all([urgent.noteAround("parent"), urgent.note("queued")]);
  const log = await executor.call.takeLog();
  assert.deepEqual(log.slice(0, 3), ["parent begins", "parent 1", "parent 2"]);
});

testEverywhere(
  "on a sequential executor the next task waits for the subtasks of the one before",
  async ({ create }) => {
    const { call } = create({ tasks, sequential: true });
    await Promise.all([call.noteAround("a"), call.noteAround("b")]);
    assert.deepEqual(await call.takeLog(), ["a", "b"].flatMap((x) => [`${x} begins`, `${x} 1`, `${x} 2`, `${x} ends`]));
  },
);

testEverywhere("the failure of a subtask reaches its parent, with its class", async ({ create }) => {
  const { call } = create({ tasks });
  assert.equal(await call.subAndCatch("refuse"), true);
  assert.ok(await failureOf(call.sub("sub", "refuse", "no")) instanceof Refusal);
  assert.equal(await call.subAndCatch("ecko"), "UNKNOWN_TASK");
  assert.match((await failureOf(call.subWithFunction())).message, /task "echo": input\[0\] is a function/);
  assert.match((await failureOf(call.sub("useChannel"))).message, /channel, which a subtask does not have/);
  assert.match((await failureOf(call.sub("askEach"))).message, /result is a generator/);
});

testEverywhere("a parent passes on its SharedData and callbacks, and may make its own", async ({ create }) => {
  const executor = create({ tasks });
  const table = new SharedData({ a: 1 });
  const found = executor.call.sub("sub", "lookUp", table, "a");
  table.dispose();
  assert.equal(await found, 1);
  const seen = [];
  seen.push(await executor.call.sub("tell", callback((n) => seen.push(n)), 3));
  assert.deepEqual(seen, [0, 1, 2, "told"]);
  assert.deepEqual(await executor.call.subWithOwnData(), [[1, 2], [0, 1, 2]]);
  await until(() => executor.info.workers.every(({ sharedData }) => sharedData === 0));
});

testEverywhere("a subtask is cancelled when its parent returns, or times out", async ({ create }) => {
  const executor = create(alone);
  assert.equal(await executor.call.leaveBehind(), "left");
  assert.deepEqual(await executor.call.takeLog(), [
    'cancelled: The subtask was cancelled, as task "leaveBehind" has ended',
  ]);
  const error = await failureOf(executor.with({ timeout: 50 }).sub("untilCancelled", callback(() => {})));
  await executor.call.takeLog();
  const { running, queued, restarts } = executor.info;
  assert.deepEqual([error.code, running, queued, restarts], ["TIMEOUT", 0, 0, 0]);
});

testOnWorkers(
  "a crash fails the parent or the subtask that it hits, and leaves no other behind",
  async ({ create }) => {
    const executor = create({ tasks });
    await executor.start();
    assert.equal((await failureOf(executor.call.sub("crash"))).code, "WORKER_CRASHED");
    const error = await failureOf(executor.call.crashAfterSubtaskStarts(callback(() => {})));
    assert.deepEqual([error.code, executor.info.running, executor.info.queued], ["WORKER_CRASHED", 0, 0]);
    assert.equal(await executor.call.fibonacci(5), 5);
  },
);

testEverywhere("a graceful close lets a recursion finish", async ({ create }) => {
  const executor = create({ tasks });
  const result = executor.call.fibonacci(9);
  await executor.close();
  assert.equal(result.result, 34);
});

testEverywhere("printing context.call runs no subtask", async ({ create }) => {
  const executor = create({ tasks });
  await executor.call.printCall();
  await executor.idle();
  const { completed, failed, cancelled } = executor.info;
  assert.deepEqual([completed, failed, cancelled], [1, 0, 0]);
});
