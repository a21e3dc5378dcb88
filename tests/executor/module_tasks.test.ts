import assert from "node:assert/strict";
import { test } from "node:test";
import { AsyncExecutor, moduleTasks, SharedData, Stream } from "@scope/async-task";
import { Refusal } from "../fixtures/plain.ts";
import served from "../fixtures/plain_served.ts";
import { failureOf, range, testEverywhere, testOnWorkers } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

globalThis.isHostOfPlainModule = true;

const FORMS = {
  "by URL": { tasks: moduleTasks(fixture("plain"), { errors: [Refusal] }) },
  imported: { tasks: served },
};

for (const [form, options] of Object.entries(FORMS)) {
  testEverywhere(`a plain function gets exactly its caller's arguments (${form})`, async ({ create, mode }) => {
    const executor = create(options);
    const { list } = executor.call;
    for (const args of [[], [undefined], [[1, 2]], [1, [2]], [undefined, undefined], [new Map([[1, 2]]), "b", 3n]]) {
      assert.deepEqual(await list(...args), args);
    }
    assert.deepEqual(await executor.run("list", [1, 2]), [[1, 2]]);
    assert.deepEqual(await executor.map("list", range(500)).toArray(), range(500).map((n) => [n]));
    assert.deepEqual(await executor.stream("count", 5).toArray(), [5, 6]);
    assert.equal(await executor.call.default("hi"), "HI");
    assert.equal(await executor.call.isInWorker(), mode !== "in-thread");
  });

  testEverywhere(`its errors keep their class, and a wrong name gets the nearest (${form})`, async ({ create }) => {
    const { call } = create(options);
    const error = await failureOf(call.refuse("no"));
    assert.ok(error instanceof Refusal);
    assert.equal(error.message, "no");
    const unknown = await failureOf(call.lookup("a", {}));
    assert.equal(unknown.code, "UNKNOWN_TASK");
    assert.match(unknown.message, /Did you mean "lookUp"\?/);
    assert.doesNotMatch((await failureOf(call.answer())).message, /Did you mean/);
    assert.match((await failureOf(call.add(1, () => {}))).message, /input\[1\] is a function/);
  });

  testEverywhere(`options and SharedData go with several arguments (${form})`, async ({ create }) => {
    const executor = create(options);
    using table = new SharedData({ a: 1 });
    assert.equal(await executor.call.lookUp("a", table), 1);
    const buffers = [new ArrayBuffer(8), new ArrayBuffer(16)];
    const lengths = executor.with({ transfer: [buffers[1]] }).byteLengths(...buffers);
    assert.deepEqual([buffers.map(({ byteLength }) => byteLength), await lengths], [[8, 0], [8, 16]]);
    assert.equal(await failureOf(executor.with({ signal: AbortSignal.abort("no") }).add(1, 2)), "no");
    let failures = 0;
    await failureOf(executor.with({ retry: { maxRetries: 2, onError: () => void failures++ } }).refuse("no", 1));
    assert.equal(failures, 3);
    assert.equal((await failureOf(executor.with({ timeout: 1 }).forever())).code, "TIMEOUT");
  });

  testEverywhere(`a generator gives a stream, cold or warm (${form})`, async ({ create }) => {
    const { call } = create(options);
    for (let round = 0; round < 2; round++) {
      assert.deepEqual(await call.count(3, 6).toArray(), [3, 4, 5]);
      assert.deepEqual(await call.countTo(40).map((n) => n + 1).toArray(), range(40).map((n) => n + 1));
      assert.deepEqual(await call.count(1).timeout(60_000).toArray(), [1, 2]);
      assert.deepEqual(await call.failAfter(1).recover((error) => error instanceof Refusal).toArray(), [1, true]);
      assert.ok(await call.count(1) instanceof Stream);
    }
  });

  testEverywhere(
    `a generator that has no listener takes no step, and holds no worker (${form})`,
    async ({ create }) => {
      const executor = create({ ...options, parallelism: 1 });
      const { count, progress } = executor.call;
      const { steps } = await progress();
      const [first, second] = [count(0, 3), count(0, 2)];
      count(0, 3);
      assert.equal((await progress()).steps, steps);
      assert.deepEqual([await second.toArray(), await first.toArray()], [[0, 1], [0, 1, 2]]);
      assert.equal((await progress()).steps, steps + 5);
      await executor.close();
    },
  );

  testEverywhere(`leaving or cancelling such a stream ends its generator (${form})`, async ({ create }) => {
    const executor = create({ ...options, parallelism: 1 });
    const { steps } = await executor.call.progress();
    for await (const _ of executor.with({ buffer: 1 }).count(0, Infinity)) break;
    const after = await executor.call.progress();
    assert.ok(after.hasCleanedUp && after.steps <= steps + 2);
    const stop = new AbortController();
    const events = executor.with({ signal: stop.signal }).count(0, Infinity).map(() => stop.abort("stop"));
    assert.deepEqual((await events.recover((error) => error).toArray()).filter(Boolean), ["stop"]);
  });

  testEverywhere(`a stream that times out leaves its worker usable (${form})`, async ({ create }) => {
    const executor = create({ ...options, parallelism: 1 });
    const events = executor.with({ timeout: 20, retry: {} }).countTo(Infinity).filter(() => false);
    assert.equal((await failureOf(events.toArray())).code, "TIMEOUT");
    assert.equal(await executor.call.add(1, 2), 3);
    assert.deepEqual([executor.info.running, executor.info.queued], [0, 0]);
  });

  testEverywhere(`a late listener loses neither values nor what was transferred (${form})`, async ({ create }) => {
    const executor = create({ ...options, parallelism: 1 });
    const { buffer } = new Uint8Array([7, 8]);
    await executor.call.fill(1, 2, 3, 4);
    const streams = [executor.call.takeTwo(), executor.with({ transfer: [buffer] }).bytes(buffer)];
    await executor.call.add(1, 2);
    assert.deepEqual(await Promise.all(streams.map((stream) => stream.toArray())), [[1, 2], [7, 8]]);
    const unread = await executor.call.countTo(Infinity);
    executor.call.countTo(Infinity);
    await executor.close();
    assert.equal((await failureOf(unread.toArray())).code, "EXECUTOR_CLOSED");
  });

  testEverywhere(`any other result is a value, to a stream too (${form})`, async ({ create }) => {
    const { call } = create(options);
    assert.deepEqual(await call.page(), { rows: [1] });
    const done = call.add(1, 2);
    assert.deepEqual([await Stream.from(call.add(2, 2)).toArray(), await done], [[4], 3]);
    assert.deepEqual(await Stream.from(done).toArray(), [3]);
  });
}

testEverywhere("the methods of an exported instance are tasks", async ({ create }) => {
  assert.equal(await create({ tasks: moduleTasks(fixture("service")) }).call.greet("you"), "hello you");
});

testOnWorkers("an executor that is not given the tasks still passes on all arguments", async ({ create }) => {
  assert.equal(await create({ tasks: undefined, worker: fixture("plain_served") }).call.add(1, 2), 3);
  assert.equal(await create({ tasks: undefined, worker: fixture("tasks") }).call.echo("first", "second"), "first");
});

testEverywhere("a task of defineTasks gets the first argument and its context", async ({ create }) => {
  const executor = create();
  assert.deepEqual(await Promise.all(["a", "b"].map(executor.call.echo)), ["a", "b"]);
  const held = executor.call.hold();
  await held.channel.waitMessage();
  assert.equal(await held.timeout(1, { onTimeout: () => "still held" }), "still held");
  held.channel.send("released");
  assert.equal(await held, "released");
  assert.equal(await Promise.resolve(executor.call), executor.call);
  assert.equal(executor.with({}).then, undefined);
});

testEverywhere("a module that is missing or throws fails the start, with the cause", async ({ create }) => {
  const missing = await failureOf(create({ tasks: moduleTasks(fixture("nowhere")) }).call.add(1, 2));
  assert.equal(missing.code, "WORKER_START");
  // Safari does not say which.
  assert.match(`${missing.cause?.message}`, /nowhere|module script failed/);
  assert.doesNotMatch(missing.message, /bundle/);
  const broken = await failureOf(create({ tasks: moduleTasks(fixture("broken/throws")) }).call.add(1, 2));
  assert.match(broken.message, /no config/);
});

test("what is no module, or no list of modules or flags, is refused by name", () => {
  for (const bad of ["./plain.js", "some-package", undefined, 3, Promise.resolve({})]) {
    assert.throws(() => moduleTasks(bad), { name: "TypeError", message: /"module" must be a URL/ });
  }
  const bad = [{ preload: "tsx" }, { preload: ["./a.js"] }, { preload: [1] }, { env: "A=1" }, { execArgv: "--flag" }];
  for (const option of bad) {
    const message = new RegExp(`"${Object.keys(option)}" must be`);
    assert.throws(() => new AsyncExecutor({ tasks: served, ...option }), { name: "TypeError", message });
  }
  assert.throws(() => new AsyncExecutor({ tasks: served }).with({ timeout: -1 }), RangeError);
});
