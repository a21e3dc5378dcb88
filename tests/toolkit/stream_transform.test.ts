import assert from "node:assert/strict";
import { test } from "node:test";
import { Completer, moduleTasks, Stream, StreamController, TimeoutError } from "@scope/async-task";
import { testEverywhere } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";
import { assertRefused, counter, fail, flush, record, rejection, reportsOf, withTimers } from "./support.ts";

/** 1, the error 2, and 3. */
const mixed = () => Stream.from([1, 2, 3]).map((n) => n === 2 ? fail(n) : n);
const eventsOf = (stream) => record(stream).ended;
const twice = { onData: (value, { add }) => [value, value].forEach(add) };

test("a missing handler passes its event on", async () => {
  assert.deepEqual(await eventsOf(mixed().transform({})), [1, { error: 2 }, 3, "done"]);
  assert.deepEqual(await eventsOf(mixed().transform(twice)), [1, 1, { error: 2 }, 3, 3, "done"]);
});

test("handlers emit any number of events, and the stream ends after onDone", async () => {
  const stream = mixed().transform({
    onData: (n, sink) => n > 1 && sink.addError(n),
    onError: (error, sink) => sink.add(error),
    onDone: (sink) => flush().then(() => sink.add("last")),
  });
  assert.deepEqual(await eventsOf(stream), [2, { error: 3 }, "last", "done"]);
});

test("a handler's failure is an error event, after what it has added", async () => {
  const stream = mixed().transform({
    onData: (n, sink) => (sink.add(n), fail("data")),
    onError: () => Promise.reject("error"),
    onDone: () => fail("end"),
  });
  const [data, error, end] = ["data", "error", "end"].map((error) => ({ error }));
  assert.deepEqual(await eventsOf(stream), [1, data, error, 3, data, end, "done"]);
});

test("async handlers run one at a time, and their events do not wait for them", async () => {
  const gate = new Completer();
  const { events, ended } = record(mixed().transform({ onData: (n, sink) => (sink.add(n), gate.promise) }));
  await flush();
  assert.deepEqual(events, [1]);
  gate.complete();
  assert.deepEqual(await ended, [1, { error: 2 }, 3, "done"]);
});

test("a sink works after its handler has returned, while the source is silent", async () => {
  let sink, isCancelled = false;
  const controller = new StreamController({ onCancel: () => isCancelled = true });
  const { events, ended } = record(controller.stream.transform({ onData: (_, given) => sink = given }));
  controller.add(1);
  await flush();
  sink.add("later");
  await flush();
  assert.deepEqual(events, ["later"]);
  sink.close();
  assert.deepEqual([await ended, isCancelled], [["later", "done"], true]);
});

test("close cancels the source and waits for it, and what follows is dropped", async () => {
  const { state, values } = counter();
  const stream = Stream.from(values).transform({
    onData(n, sink) {
      sink.add(n);
      if (n < 1) return;
      sink.close();
      sink.close();
      sink.add("dropped");
    },
    onDone: (sink) => sink.add("the source did not end"),
  });
  assert.deepEqual([await eventsOf(stream), state], [[0, 1, "done"], { pulled: 2, isClosed: true }]);
});

test("a failure of the source's cleanup is heard once", async () => {
  const closing = () => {
    const controller = new StreamController({ onCancel: () => fail("cleanup") });
    controller.add(1);
    return controller.stream.transform({ onData: (n, sink) => (sink.add(n), sink.close()) });
  };
  const reports = await reportsOf(async () => {
    assert.deepEqual(await eventsOf(closing()), [1, { error: "cleanup" }, "done"]);
    assert.equal(await rejection(closing().toArray()), "cleanup");
    assert.deepEqual(await eventsOf(closing().take(1)), [1, { error: "cleanup" }, "done"]);
  });
  assert.deepEqual(reports, []);
});

test("transform reads no further than its listener, who cancels the source by leaving", async () => {
  const { state, values } = counter();
  const reader = Stream.from(values).transform(twice)[Symbol.asyncIterator]();
  for (const pulled of [1, 1, 2]) {
    await reader.next();
    await flush();
    assert.equal(state.pulled, pulled);
  }
  await reader.return!();
  assert.deepEqual(state, { pulled: 2, isClosed: true });
});

test("each listener of a broadcast stream has a sink of its own", async () => {
  const controller = new StreamController({ broadcast: true });
  const stream = controller.stream.transform(twice);
  const results = [stream.take(1).toArray(), stream.toArray()];
  controller.add(1);
  controller.close();
  assert.deepEqual(await Promise.all(results), [[1], [1, 1]]);
});

test("onTimeout takes the place of the error, once for each long wait, and no event is lost", () =>
  withTimers(async (timers) => {
    const controller = new StreamController(), upstream = new TimeoutError("of the source");
    const replies = [(sink) => sink.add("idle"), () => {}, () => fail("thrown"), (sink) => sink.close()];
    const { ended } = record(controller.stream.timeout(50, { onTimeout: (sink) => replies.shift()!(sink) }));
    for (const emit of [() => controller.add(1), () => controller.addError(upstream), () => controller.add(2)]) {
      assert.deepEqual([await timers.fire(), timers.pending()], [50, []]);
      emit();
    }
    await timers.fire();
    assert.deepEqual(await ended, ["idle", 1, { error: upstream }, { error: "thrown" }, 2, "done"]);
  }));

test("transform and timeout refuse bad arguments synchronously", () => {
  const stream = Stream.from([]);
  assertRefused([
    [() => stream.transform(undefined as never), TypeError, "options"],
    [() => stream.transform((() => {}) as never), TypeError, "options"],
    ...["onData", "onError", "onDone"].map((name) => [() => stream.transform({ [name]: 1 }), TypeError, name]),
    [() => stream.timeout(1, null as never), TypeError, "options"],
    [() => stream.timeout(1, { onTimeout: 1 as never }), TypeError, "onTimeout"],
  ]);
});

const stalling = { tasks: moduleTasks(fixture("toolkit/stalling")) };

testEverywhere("an executor's streams have transform", async ({ create }) => {
  const executor = create(stalling);
  const streams = [executor.call.values(), executor.stream("values"), executor.map("echo", ["value"])];
  for (const stream of streams) assert.deepEqual(await stream.transform(twice).toArray(), ["value", "value"]);
});

testEverywhere("an executor's streams call onTimeout with a sink, and never as a task would", async ({ create }) => {
  const calls = [];
  const withSink = (sink) => (calls.push(typeof sink), sink.add("idle"), sink.close());
  const withRest = (...args) => withSink(args[0]);
  const awaiting = async (stream) => (await flush(), await flush(), stream);
  const streams = [
    // The first call of an executor is made before any worker can tell a generator.
    ({ call }) => call.stalled().timeout(0, { onTimeout: withSink }).toArray(),
    ({ call }) => call.stalled().timeout(0, { onTimeout: withRest }).toArray(),
    async ({ call }) => (await awaiting(call.stalled().timeout(0, { onTimeout: withSink }))).toArray(),
    (executor) => executor.stream("stalled").timeout(0, { onTimeout: withSink }).toArray(),
    (executor) => executor.map("forever", [1]).timeout(0, { onTimeout: withSink }).toArray(),
  ];
  for (const read of streams) {
    const executor = create({ ...stalling, parallelism: 1, killAfter: 0 });
    assert.deepEqual([await read(executor), calls.splice(0)], [["idle"], ["object"]], String(read));
  }
});

testEverywhere("awaiting a generator's timeout gives the stream that has it", async ({ create }) => {
  const stream = await create(stalling).call.values().timeout(60_000);
  const { setTimeout } = globalThis, delays = [];
  globalThis.setTimeout = (callback, ms) => (delays.push(ms), setTimeout(callback, ms));
  const values = stream.toArray();
  globalThis.setTimeout = setTimeout;
  assert.deepEqual([await values, delays.includes(60_000)], [["value"], true]);
});
