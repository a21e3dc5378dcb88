import assert from "node:assert/strict";
import fc from "fast-check";
import { CloneError } from "@scope/async-task";
import { nest, UnlistedError, ValidationError } from "../fixtures/tasks.ts";
import { failureOf, range, testEverywhere, testOnWorkers, warmUp } from "../support/executors.ts";
import { fixture, runtime } from "../support/runtime.ts";
import { assertSameValue, cloneable } from "../support/values.ts";

testEverywhere("values arrive as structuredClone copies them", async ({ create }) => {
  const executor = create();
  const values = fc.sample(cloneable, { seed: 2, numRuns: 1000 });
  const results = await Promise.all(values.map((value) => executor.run("echo", value)));
  values.forEach((value, index) => assertSameValue(results[index], structuredClone(value)));
});

testEverywhere("a long list of rows arrives whole, also when its last row is not plain", async ({ create }) => {
  const executor = create();
  const owner = { name: "Ünïcode ✓" };
  const rows = range(3000).map((id) => id % 9 ? { id, owner, at: new Date(id) } : { id, tags: [id / 2, null] });
  for (const value of [rows, [...rows, new Set([owner])]]) assertSameValue(await executor.run("echo", value), value);
  const { message } = await failureOf(executor.run("echo", [...rows, { act() {} }]));
  assert.match(message, /input\[3000\]\.act is a function/);
});

testEverywhere("a getter in an input runs once, and prototypes stay behind", async ({ create }) => {
  let reads = 0;
  const input = {
    get count() {
      return ++reads;
    },
    point: new (class Point {
      x = 1;
    })(),
  };
  assertSameValue(await create().run("echo", input), { count: 1, point: { x: 1 } });
  assert.equal(reads, 1);
});

testEverywhere("order holds between small, large and rich values", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  await warmUp(executor, "note");
  await executor.run("takeLog");
  const values = range(3000).map((n) => n % 7 === 0 ? new Set([n]) : n % 5 === 0 ? `${n}`.padEnd(n * 2) : n);
  await Promise.all(values.map((value) => executor.run("note", value)));
  assertSameValue(await executor.run("takeLog"), values);
});

testEverywhere("an input or result that cannot be cloned fails its own task, and says where", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  await warmUp(executor, "echo");
  const [before, input, result, thrown, generator, after] = await Promise.allSettled([
    executor.run("echo", 1),
    executor.run("echo", { rows: [{}, { "on click": () => {} }] }),
    executor.run("uncloneable"),
    executor.run("throwError", "uncloneable"),
    executor.run("count", {}),
    executor.run("echo", 2),
  ]);
  assert.deepEqual([before.value, after.value], [1, 2]);
  for (const { reason } of [input, result, thrown, generator]) {
    assert.ok(reason instanceof CloneError && reason.code === "CLONE");
  }
  assert.match(input.reason.message, /the input of task "echo": input\.rows\[1\]\["on click"\] is a function/);
  assert.match(result.reason.message, /the result of task "uncloneable": result\.list\[1\]\.callback is a function/);
  assert.match(thrown.reason.message, /the error of task "throwError": error\.handler is a function/);
  assert.match(generator.reason.message, /Call a generator task with stream/);
  const inMap = await failureOf(executor.run("echo", new Map([[1, new WeakSet()]])));
  assert.match(inMap.message, /input\.values\(\)\[0\] is a WeakSet/);
  if (runtime !== "browser") {
    assert.match((await failureOf(executor.run("echo", [new Proxy({}, {})]))).message, /Proxy/);
  }
});

testEverywhere(
  "a value nested too deeply fails only its own task, at whichever end it is too deep",
  async ({ create }) => {
    const executor = create({ parallelism: 1 });
    const refusals = [];
    for (const depth of [500, 1500, 2000, 2500, 3000, 3500, 5000, 10_000, 200_000]) {
      const outcomes = await Promise.allSettled([executor.run("echo", nest(depth)), executor.run("nest", depth)]);
      for (const outcome of outcomes) {
        let levels = 0;
        for (let { value } = outcome; value?.value; value = value.value) levels++;
        if (outcome.status === "fulfilled") assert.equal(levels, depth);
        else refusals.push(outcome.reason);
      }
      assert.deepEqual(await executor.run("echo", new Set([depth])), new Set([depth]));
    }
    // Firefox copies any depth.
    assert.ok(refusals.length >= 2 || navigator.userAgent.includes("Firefox"));
    for (const error of refusals) assert.ok(error instanceof CloneError, `${error}`);
    assert.equal(executor.info.restarts, 0);
  },
);

testEverywhere("an error keeps its class, message, stack, cause and fields", async ({ create }) => {
  const executor = create();
  const thrown = (kind) => failureOf(executor.run("throwError", kind));
  const type = await thrown("type");
  assert.ok(type instanceof TypeError);
  assert.deepEqual([type.name, type.message, Object.keys(type)], ["TypeError", "bad type", []]);
  assert.match(type.stack, /fixtures\/tasks\.[jt]s/);

  const listed = await thrown("listed");
  assert.ok(listed instanceof ValidationError);
  assert.deepEqual([listed.name, listed.message, listed.field], ["ValidationError", "age is above 150", "age"]);

  const unlisted = await thrown("unlisted");
  assert.ok(unlisted instanceof RangeError && !(unlisted instanceof UnlistedError));

  const dom = await thrown("dom");
  assert.ok(dom instanceof DOMException);
  assert.deepEqual([dom.name, dom.message], ["QuotaExceededError", "too much"]);

  assert.deepEqual({ ...await thrown("fields") }, { code: "E_FIELD", data: new Map([[1, 2n]]) });
  assert.ok((await thrown("cause")).cause instanceof ValidationError);

  const aggregate = await thrown("aggregate");
  assert.ok(aggregate instanceof AggregateError && aggregate.errors[0] instanceof TypeError);
  assert.equal(aggregate.errors[1], "two");

  const circular = await thrown("circular");
  assert.equal(circular.cause, circular);
});

testEverywhere("a thrown value that is no error arrives as it is", async ({ create }) => {
  const executor = create();
  for (const value of [undefined, null, 0, "text", { code: 7 }, [1, 2]]) {
    assertSameValue(await failureOf(executor.run("throwValue", value)), value);
  }
});

testOnWorkers("error classes may be given to an executor that has no registry", async ({ create }) => {
  const executor = create({ tasks: undefined, worker: fixture("tasks"), errors: [UnlistedError] });
  assert.ok(await failureOf(executor.run("throwError", "unlisted")) instanceof UnlistedError);
  assert.equal((await failureOf(executor.run("throwError", "listed"))).name, "ValidationError");
});

testEverywhere("a transferred input is detached at the call, even while it waits", async ({ create }) => {
  const executor = create();
  const buffer = new Uint8Array([1, 2, 3]).buffer;
  const execution = executor.run("sumBytes", { buffer }, { transfer: [buffer] });
  assert.equal(buffer.byteLength, 0);
  assert.equal(await execution, 6);
  assert.ok(await failureOf(executor.run("sumBytes", { buffer }, { transfer: [buffer] })) instanceof CloneError);
});

testEverywhere("a call that is refused leaves its buffer with the caller", async ({ create }) => {
  const executor = create();
  const buffer = new ArrayBuffer(8);
  const transfer = [buffer];
  await failureOf(executor.run("sumBytes", { buffer }, { transfer, signal: AbortSignal.abort() }));
  await failureOf(executor.run("nope", { buffer }, { transfer }));
  await failureOf(executor.run("sumBytes", { buffer, callback() {} }, { transfer }));
  await executor.close();
  await failureOf(executor.run("sumBytes", { buffer }, { transfer }));
  assert.equal(buffer.byteLength, 8);
});

testEverywhere("transferred results, yielded values and messages are detached at their source", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  assert.deepEqual([...new Uint8Array((await executor.run("makeBuffer", 2)).buffer)], [7, 7]);
  assert.deepEqual((await executor.stream("buffers", 2).toArray()).map((buffer) => buffer.byteLength), [64, 64]);
  assert.deepEqual(await executor.run("loggedSizes"), [0, 0, 0]);

  const bounce = executor.run("bounceBuffer");
  const buffer = new ArrayBuffer(16);
  bounce.channel.send(buffer, { transfer: [buffer] });
  assert.equal(buffer.byteLength, 0);
  assert.equal(await bounce, 0);
  assert.equal(bounce.channel.readMessage().byteLength, 16);
});

testEverywhere("an error whose name comes from a private field keeps that name", async ({ create }) => {
  assert.equal((await failureOf(create().run("throwError", "secretive"))).name, "Http404Error");
});
