import assert from "node:assert/strict";
import { callback, moduleTasks, ObjectLostError, SharedData } from "@scope/async-task";
import defined from "../fixtures/shape_tasks.ts";
import { failureOf, gate, range, testEverywhere, testOnWorkers, until } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("objects"));
const alone = { tasks, parallelism: 1 };
const dispose = (object) => object[Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")]();

async function assertLost(call, why) {
  const error = await failureOf(call);
  assert.ok(error instanceof ObjectLostError && error.code === "OBJECT_LOST", `${error}`);
  assert.match(error.cause.message, why);
}

testEverywhere("an object keeps its state, and its handle has its methods and nothing else", async ({ create }) => {
  const executor = create({ tasks });
  const counter = await executor.create.Counter("apples", 10);
  assert.deepEqual([await counter.add(), await counter.add(5), await counter.getName()], [11, 16, "apples"]);
  assert.deepEqual(["then", "name", "broken", "constructor"].filter((name) => Object.hasOwn(counter, name)), []);
  assert.equal((await failureOf(counter.fail())).message, "refused");
  assert.deepEqual(await counter.upTo(19).toArray(), [17, 18, 19]);
  assert.match(`${counter} ${JSON.stringify([counter, executor.create])}`, /Remote Counter/);
  assert.equal(await counter.add(0), 19);
});

testEverywhere("a function makes an object too, and so does a task of defineTasks", async ({ create }) => {
  const executor = create(alone);
  const stack = await executor.create.openStack(1, 2);
  assert.deepEqual([Object.keys(stack), await stack.push(3), await stack.pop()], [["push", "pop"], 3, 3]);
  assert.equal(await (await executor.create.OldStyle("old")).get(), "old");
  const other = create({ tasks: defined, parallelism: 1 });
  assert.equal(await (await other.create.Counter("c", 4)).add(), 5);
  assert.equal(await (await other.create.openCounter(4)).getName(), "4 in 1");
});

testEverywhere("a creation that fails says why, and keeps no worker", async ({ create, mode }) => {
  const executor = create({ ...alone, idleTimeout: 1 });
  assert.equal((await failureOf(executor.create.Counter("c", -1))).message, "it counts from 0");
  assert.match((await failureOf(executor.create.echo(1))).message, /with "echo": it returned 1/);
  assert.match((await failureOf(executor.create.Countr())).message, /Did you mean "Counter"/);
  if (mode !== "in-thread") await until(() => executor.info.workers.length === 0);
});

testEverywhere("thousands of calls start in the order made, among other tasks", async ({ create }) => {
  const executor = create({ ...alone, maxQueue: 20_000 });
  const counter = await executor.create.Counter();
  const calls = range(5000).map((n) => [executor.with({ priority: n % 3 }, counter).add(), executor.call.echo(n)]);
  assert.deepEqual(await Promise.all(calls.flat()), range(5000).flatMap((n) => [n + 1, n]));
});

testEverywhere("a call that awaits lets later calls and other tasks start", async ({ create }) => {
  const executor = create({ ...alone, maxQueue: 0 });
  const counter = await executor.create.Counter();
  const taken = range(900).map(() => counter.take());
  await counter.add();
  await executor.waitForCapacity();
  await counter.put(await executor.call.echo("item"));
  assert.deepEqual(await Promise.all(taken), Array(900).fill("item"));
});

testEverywhere("more calls may await than a worker has tickets", async ({ create }) => {
  const counter = await create(alone).create.Counter();
  const taken = range(2500).map(() => counter.take());
  await counter.put(1);
  assert.equal((await Promise.all(taken)).length, 2500);
});

testEverywhere("a key, or a sequential executor, keeps the calls of an object from overlapping", async ({ create }) => {
  const executor = create({ tasks });
  const counter = await executor.create.Counter();
  const inTurn = executor.with({ key: "k" }, counter);
  const [first, second] = [inTurn.take(), inTurn.add(10)];
  assert.equal(await counter.add(), 1);
  await counter.put("first");
  assert.deepEqual([await first, await second], ["first", 11]);

  const sequential = create({ tasks, sequential: true });
  const own = await sequential.create.Counter();
  const { open, reached, pass } = gate();
  const [asking, adding] = [sequential.call.ask(callback(pass)), own.add()];
  await reached;
  assert.deepEqual([adding.isTerminated, sequential.info.queued], [false, 1]);
  open();
  assert.deepEqual([await asking, await adding], [undefined, 1]);
});

testEverywhere("with() gives the calls of an object run options", async ({ create }) => {
  const executor = create({ ...alone, killAfter: 20_000 });
  const counter = await executor.create.Counter();
  assert.equal((await failureOf(executor.with({ timeout: 10 }, counter).search())).code, "TIMEOUT");
  assert.equal(await failureOf(executor.with({ signal: AbortSignal.abort("no") }, counter).add()), "no");
  let progress;
  await executor.with({ onProgress: (value) => progress = value }, counter).report(0.5);
  assert.deepEqual([progress, await counter.add()], [0.5, 1]);
  for (const foreign of [{}, undefined, await create({ tasks }).create.Counter()]) {
    assert.throws(() => executor.with({}, foreign), /"object" must be one that this executor has created/);
  }
});

testOnWorkers("new objects are spread evenly over the workers", async ({ create }) => {
  const executor = create({ tasks });
  const counters = await Promise.all(range(6).map(() => executor.create.Counter()));
  assert.deepEqual((await Promise.all(counters.map((counter) => counter.workerId()))).sort(), [1, 1, 1, 2, 2, 2]);
});

testOnWorkers("a worker with an object is neither retired nor recycled, until that is disposed", async ({ create }) => {
  const executor = create({ tasks, idleTimeout: 1, recycleAfter: 2 });
  const counter = await executor.create.Counter();
  for (const n of range(10)) assert.deepEqual([await counter.add(), await executor.call.echo(n)], [n + 1, n]);
  await executor.start();
  await until(() => executor.info.workers.length === 1);
  assert.equal(await counter.add(), 11);
  await dispose(counter);
  await until(() => executor.info.workers.length === 0);
});

testOnWorkers("once its worker has crashed, each call of an object says so", async ({ create }) => {
  const executor = create(alone);
  const [counter, neighbour] = await Promise.all([executor.create.Counter(), executor.create.Counter()]);
  const inTurn = executor.with({ key: "k" }, counter);
  const [crashing, waiting] = [inTurn.crash(), inTurn.add()];
  assert.equal((await failureOf(crashing)).code, "WORKER_CRASHED");
  for (
    const call of [waiting, neighbour.add(), counter.upTo(9).toArray(), executor.with({ retry: {} }, counter).add()]
  ) {
    await assertLost(call, /Worker 1 crashed: .*crashed on purpose/);
  }
  await dispose(counter);
  assert.equal(await (await executor.create.Counter()).add(), 1);
});

testOnWorkers("a neighbour's timeout that costs the worker is named as the cause", async ({ create }) => {
  const executor = create({ ...alone, killAfter: 0 });
  const counter = await executor.create.Counter();
  await failureOf(executor.with({ timeout: 1 }).forever());
  await until(() => executor.info.restarts > 0);
  await assertLost(counter.add(), /task "forever" went on for 0 ms/);
});

testEverywhere("disposing runs the object's own clean-up once, after the calls made so far", async ({ create }) => {
  const executor = create(alone);
  const [counter, stack] = [await executor.create.Counter("c"), await executor.create.openStack()];
  const unread = counter.upTo(9);
  const [added, disposed, late] = [counter.add(), dispose(counter), counter.add()];
  await Promise.all([added, disposed, dispose(counter), dispose(stack)]);
  for (const call of [late, unread.toArray()]) await assertLost(call, /Counter has been disposed/);
  assert.deepEqual(await executor.call.takeLog(), ["c disposed at 1", "stack closed"]);
  const failing = await executor.create.Counter("f", 0, callback(() => Promise.reject(new Error("still open"))));
  assert.equal((await failureOf(dispose(failing))).message, "still open");
  await executor.call.takeLog();
});

testEverywhere("a graceful close finishes the calls of objects, and disposes of them", async ({ create }) => {
  const executor = create(alone);
  const disposed = [];
  const onDispose = callback((name) => disposed.push(name));
  const first = await executor.create.Counter("first", 0, onDispose);
  const second = await executor.create.Counter("second", 0, onDispose);
  const added = second.add();
  await executor.close();
  assert.deepEqual([added.result, disposed], [1, ["second", "first"]]);
  await assertLost(first.add(), /executor was closed/);
  await dispose(first);
  assert.equal((await failureOf(executor.create.Counter())).code, "EXECUTOR_CLOSED");
  await create(alone).call.takeLog();
});

testEverywhere(
  "an object holds a callback beyond its call, as one function, until it is disposed",
  async ({ create }) => {
    const executor = create(alone);
    const counter = await executor.create.Counter();
    const [double, reenter] = [callback((n) => 2 * n), callback(async (n) => executor.call.echo(await counter.add(n)))];
    assert.deepEqual([await counter.on(double), await counter.on(double), await counter.on(reenter)], [1, 1, 2]);
    assert.deepEqual(await counter.emit(4), [8, 4]);
    assert.deepEqual([await counter.off(double), await counter.emit(1)], [true, [5]]);
    await counter.leak();
    const running = counter.takeThenAsk(double);
    await dispose(counter);
    await executor.call.release(21);
    assert.equal(await running, 42);
    assert.equal((await failureOf(executor.call.askLeaked())).code, "CHANNEL_CLOSED");
    await executor.call.takeLog();
  },
);

testEverywhere("a method takes SharedData, and runs subtasks", async ({ create }) => {
  const executor = create(alone);
  const counter = await executor.create.Counter();
  using name = new SharedData("shared");
  assert.equal(await counter.viaSubtask("ask", callback(() => counter.add(7)), name), 7);
});

testEverywhere("a cancelled method stops waiting for a callback, and other calls do not", async ({ create }) => {
  const executor = create({ ...alone, killAfter: Infinity });
  const chain = await executor.create.Chain();
  const [asked, answer] = [[], gate()];
  const slow = () => callback(() => (asked.push(1), answer.opened));
  const [cancelled, wanted] = [chain.ask(slow()), chain.ask(slow())];
  await until(() => asked.length === 2);
  cancelled.cancel();
  // A worker takes no task until its cancelled ones have ended.
  assert.equal(await executor.call.echo(1), 1);
  answer.open("answer");
  assert.equal(await wanted, "answer");
});

testEverywhere("a cancelled method stops waiting for a stored callback once it is alone", async ({ create }) => {
  const executor = create({ ...alone, killAfter: Infinity });
  const counter = await executor.create.Counter();
  const [asked, answer] = [[], gate()];
  await counter.on(
    callback((value) => (asked.push(value), value === "never" ? new Promise(() => {}) : answer.opened)),
  );
  const [cancelled, wanted] = [counter.emit("never"), counter.emit("later")];
  await until(() => asked.length === 2);
  cancelled.cancel();
  await counter.add();
  answer.open("answer");
  assert.deepEqual([await wanted, await executor.call.echo(1), await counter.add()], [["answer"], 1, 2]);
});

testOnWorkers("leaving a generator method costs no object while another method computes", async ({ create }) => {
  const executor = create({ ...alone, killAfter: 100 });
  const chain = await executor.create.Chain();
  const [answer, computing] = [gate(), gate()];
  const computed = chain.askThenCompute(callback(answer.pass), callback(computing.open), 500);
  for await (const _ of chain.count()) {
    // It runs only once both others have given up their places.
    await executor.call.echo();
    answer.open();
    await computing.opened;
    break;
  }
  assert.deepEqual([await computed, executor.info.restarts], ["computed", 0]);
});

testOnWorkers("a task that goes on after a callback is not killed for the one in its place", async ({ create }) => {
  const executor = create({ ...alone, killAfter: 100 });
  const [answer, borrowing, computing] = [gate(), gate(), gate()];
  const resumed = executor.call.askThenCompute(callback(answer.pass), callback(computing.open), 500);
  const borrower = executor.call.untilCancelled(callback(borrowing.open));
  await borrowing.opened;
  answer.open();
  await computing.opened;
  borrower.cancel();
  assert.deepEqual([await resumed, executor.info.restarts], ["computed", 0]);
});

testEverywhere("toJSON keeps its turn, and so does disposal behind a key", async ({ create }) => {
  const executor = create(alone);
  const counter = await executor.create.Counter();
  assert.deepEqual(await Promise.all([counter.toJSON(), counter.add(10)]), [1, 11]);
  const keyed = executor.with({ key: "k" }, counter);
  const calls = [keyed.add(), keyed.add(), keyed.add()];
  await dispose(counter);
  assert.deepEqual(await Promise.all(calls), [12, 13, 14]);
});

testEverywhere("a method that returns this gives undefined", async ({ create }) => {
  assert.equal(await (await create(alone).create.Chain()).link(), undefined);
});
