import assert from "node:assert/strict";
import { test } from "node:test";
import { callback, moduleTasks, SharedData } from "@scope/async-task";
import { Refusal } from "../fixtures/asking.ts";
import { failureOf, gate, range, testEverywhere, testOnWorkers, until } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("asking"), { errors: [Refusal] });
const alone = { tasks, parallelism: 1 };

test("a callback is an async function to its caller too, and needs a function", async () => {
  assert.equal(await callback((a, b) => a + b)(1, 2), 3);
  assert.throws(() => callback("fn"), { name: "TypeError", message: /"fn" must be a function/ });
});

testEverywhere("a task gets the result of a callback, wherever that sits in its input", async ({ create }) => {
  const executor = create({ tasks });
  assert.equal(await executor.call.ask(callback((a, b) => a + b), 1, 2), 3);
  assert.deepEqual(await executor.run("ask", callback(() => Promise.resolve(new Map([[1, 2]])))), new Map([[1, 2]]));
  const fn = callback(() => "deep");
  using shared = new SharedData(1);
  const input = { deep: [{ fn }], again: fn, shared };
  assert.deepEqual(await executor.call.askNested(input), ["deep", true]);
  assert.equal(input.again, fn);
  assert.deepEqual(await executor.map("ask", range(300).map((n) => callback(() => n))).toArray(), range(300));
  const buffer = new ArrayBuffer(8);
  assert.equal(await executor.with({ transfer: [buffer] }).ask(callback(({ byteLength }) => byteLength), buffer), 8);
});

testEverywhere("each of many open calls gets its own answer", async ({ create }) => {
  const { call } = create({ tasks });
  const answerInReverse = () => {
    const open = [];
    return callback((n) =>
      new Promise((resolve) => {
        if (open.unshift(() => resolve(-n)) === 500) open.forEach((answer) => answer());
      })
    );
  };
  const results = await Promise.all(range(6).map(() => call.askAll(answerInReverse(), 500)));
  assert.deepEqual(results, Array(6).fill(range(500).map((n) => -n)));
});

testEverywhere("the error of a callback reaches the task, and through it the caller", async ({ create }) => {
  const { call } = create({ tasks });
  const refuse = callback(() => Promise.reject(Object.assign(new Refusal("no"), { status: 403 })));
  assert.equal(await call.askAndCatch(refuse), true);
  const error = await failureOf(call.ask(refuse));
  assert.deepEqual([error instanceof Refusal, error.message, error.status], [true, "no", 403]);
  assert.match(await call.askAndCatch(callback(() => () => {})), /CloneError: .* answer is a function/);
  assert.match((await failureOf(call.askWithFunction(refuse))).message, /arguments\[0\] is a function/);
});

testEverywhere("an error whose class only the caller knows keeps it on its way back", async ({ create }) => {
  class Denied extends Error {}
  const { call } = create({ tasks, errors: [Denied] });
  assert.ok(await failureOf(call.ask(callback(() => Promise.reject(new Denied())))) instanceof Denied);
});

testEverywhere("calls that nobody awaits arrive in order, before the result", async ({ create }) => {
  const seen = [];
  seen.push(await create({ tasks }).call.tell(callback((n) => seen.push(n)), 5000));
  assert.deepEqual(seen, [...range(5000), "told"]);
});

testOnWorkers("the failure of a call that nobody awaits costs no worker", async ({ create }) => {
  const executor = create(alone);
  assert.equal(await executor.call.tell(callback(() => Promise.reject("a failure that nobody awaits")), 1), "told");
  for (const n of range(20)) assert.equal(await executor.call.ask(callback(() => n)), n);
  assert.equal(executor.info.restarts, 0);
});

testEverywhere("a callback is closed once its task has ended", async ({ create }) => {
  const { call } = create(alone);
  await call.keep(callback(assert.fail));
  const error = await failureOf(call.askKept());
  assert.deepEqual([error.code, /task "keep" has ended/.test(error.message)], ["CHANNEL_CLOSED", true]);
});

testEverywhere("a bare function is told of callback(), and a callback of where it may sit", async ({ create }) => {
  const { call } = create({ tasks });
  const bare = await failureOf(call.echo({ onDone() {} }));
  assert.deepEqual([bare.code, /input.onDone is a function.* callback\(\)/.test(bare.message)], ["CLONE", true]);
  const fn = callback(() => {});
  assert.match((await failureOf(call.echo(new Set([fn])))).message, /input.values\(\)\[0\] is a callback, which can/);
  assert.match((await failureOf(call.echo(fn))).message, /result is a callback/);
});

testEverywhere("a callback may call its own executor, however full that is", async ({ create }) => {
  for (const options of [{ parallelism: 1 }, { parallelism: 2 }, { parallelism: 1, tasksPerWorker: 3 }]) {
    const { call } = create({ tasks, ...options });
    const nest = (depth) => depth === 0 ? call.echo(0) : call.ask(callback(async () => 1 + await nest(depth - 1)));
    assert.deepEqual(await Promise.all(range(40).map(() => nest(3))), Array(40).fill(3));
  }
});

testEverywhere("a task that waits for a callback lends its place, and keeps its key", async ({ create }) => {
  const executor = create(alone);
  const keyed = executor.with({ key: "k" });
  // So that the second is sent behind the first.
  await Promise.all(range(300).flatMap(() => [keyed.ask(callback(() => {})), keyed.echo()]));
  const { opened, open, reached, pass } = gate();
  const [first, second] = [keyed.ask(callback(pass)), keyed.echo("second")];
  await reached;
  for (const n of range(5)) assert.equal(await executor.call.echo(n), n);
  assert.deepEqual([second.isTerminated, executor.info.running, executor.info.queued], [false, 1, 1]);
  open("first");
  assert.deepEqual(await Promise.all([opened, first, second]), ["first", "first", "second"]);
});

testEverywhere("a callback that waits for the key of its own task is warned of", async ({ create }) => {
  const warnings = [];
  const executor = create({
    tasks,
    sequential: true,
    logger: (level, line) => level === "warn" && warnings.push(line),
  });
  const stuck = executor.call.ask(callback(() => executor.call.echo(1))).ignore();
  await until(() => warnings.length > 0);
  assert.match(warnings[0], /task "echo" has waited .* which "ask" holds while it waits for a callback/);
  assert.equal(stuck.isTerminated, false);
});

testEverywhere("cancelling a task that waits for a callback ends its wait, and costs no worker", async ({ create }) => {
  const executor = create(alone);
  const { reached, pass } = gate();
  const execution = executor.call.askAndNote(callback(pass));
  await reached;
  execution.cancel(new Error("enough"));
  assert.equal((await failureOf(executor.with({ timeout: 5 }).askAndNote(callback(pass)))).code, "TIMEOUT");
  const [first, second] = await executor.call.takeLog();
  assert.deepEqual([first, second.split(":")[0], executor.info.restarts], ["Error: enough", "TimeoutError", 0]);
});

testEverywhere("each attempt of a retry may call the callback", async ({ create }) => {
  let attempts = 0;
  const flaky = callback(() => ++attempts < 3 ? Promise.reject(new Error("again")) : attempts);
  assert.equal(await create({ tasks }).with({ retry: { maxRetries: 2 } }).ask(flaky), 3);
});

testEverywhere("a generator may wait for callbacks and for its listener at once", async ({ create }) => {
  const executor = create(alone);
  const doubled = executor.with({ buffer: 1 }).askEach(callback((n) => executor.call.echo(2 * n)), 20);
  assert.deepEqual(await executor.map("echo", doubled).toArray(), range(20).map((n) => 2 * n));

  const { open, reached, pass } = gate();
  const values = executor.with({ buffer: 1 }).tellAndCount(callback(pass), 3)[Symbol.asyncIterator]();
  await Promise.all([values.next(), reached]);
  await executor.call.echo();
  open();
  for (const n of range(5)) assert.equal(await executor.call.echo(n), n);
  assert.deepEqual(await values.next(), { value: 1, done: false });
  await values.return();
});

testEverywhere("a graceful close goes on serving callbacks, and a forced one ends their tasks", async ({ create }) => {
  const executor = create({ tasks });
  const answers = executor.call.askAll(callback((n) => Promise.resolve(n)), 10);
  await executor.close();
  assert.deepEqual(await answers, range(10));

  const forced = create({ tasks });
  const error = await failureOf(forced.call.ask(callback(() => forced.close({ force: true }))));
  assert.equal(error.code, "EXECUTOR_CLOSED");
});
