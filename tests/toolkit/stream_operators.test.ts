import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Stream, StreamController, TimeoutError } from "@scope/async-task";
import { counter, fail, flush, record, rejection, withTimers } from "./support.ts";

/** A stream whose numbers are data and whose strings are errors. */
const events = (...items: (number | string)[]) =>
  Stream.from(items).map((item) => typeof item === "string" ? fail(item) : item);

test("map and filter pass errors on, and turn a throw into an error event", async () => {
  const stream = events(1, "a", 2, 3, 4).filter((n) => n === 3 ? fail("b") : n !== 2).map((n) => n * 10);
  assert.deepEqual(await record(stream).ended, [10, { error: "a" }, { error: "b" }, 40, "done"]);
});

test("async callbacks are awaited one at a time, in order", async () => {
  const stream = events(1, 2, 3, 4)
    .filter((n) => Promise.resolve(n !== 2))
    .map(async (n) => n === 1 ? (await flush(), n) : n === 3 ? fail("three") : n);
  assert.deepEqual(await record(stream).ended, [1, { error: "three" }, 4, "done"]);
});

test("handleError drops what it handles, emits what it throws and skips what fails its test", async () => {
  const stream = events("drop", 1, "replace", "skip")
    .handleError((error) => error === "replace" ? Promise.reject("new") : "ignored", { test: (e) => e !== "skip" });
  assert.deepEqual(await record(stream).ended, [1, { error: "new" }, { error: "skip" }, "done"]);
});

test("recover emits its handler's value as data", async () => {
  const stream = events("a", 1, "replace", "skip")
    .recover((error) => error === "replace" ? fail("new") : `was ${error}`, { test: (e) => e !== "skip" });
  assert.deepEqual(await record(stream).ended, ["was a", 1, { error: "new" }, { error: "skip" }, "done"]);
});

test("take counts only data, reads no further, and ends after the source's cleanup", async () => {
  assert.deepEqual(await record(events(1, "a", 2, 3).take(2)).ended, [1, { error: "a" }, 2, "done"]);
  assert.deepEqual(await events(1).take(5).toArray(), [1]);
  const { state, values } = counter();
  assert.deepEqual(await Stream.from(values).take(2).toArray(), [0, 1]);
  assert.deepEqual(state, { pulled: 2, isClosed: true });
  const unread = counter();
  assert.deepEqual([await Stream.from(unread.values).take(0).toArray(), unread.state.pulled], [[], 0]);
});

test("timeout adds one error to each long wait and loses no event", () =>
  withTimers(async (timers) => {
    const controller = new StreamController<number>();
    const { ended } = record(controller.stream.timeout(50).recover((e) => e instanceof TimeoutError && "timeout"));
    controller.add(1);
    assert.deepEqual([await timers.fire(), timers.pending()], [50, []]);
    controller.add(2);
    await timers.fire();
    controller.close();
    assert.deepEqual(await ended, [1, "timeout", 2, "timeout", "done"]);
  }));

test("timeout ends a for await over a stalled source, and cancels the source", async () => {
  let isCancelled = false;
  const readable = new ReadableStream({ cancel: () => void (isCancelled = true) });
  assert.ok(await rejection(Stream.from(readable).timeout(1).toArray()) instanceof TimeoutError);
  await flush();
  assert.deepEqual([isCancelled, readable.locked], [true, false]);
});

test("timeout does not run while its listener is paused or gone", () =>
  withTimers(async (timers) => {
    const controller = new StreamController<number>();
    const subscription = controller.stream.timeout(50).listen(() => subscription.pause());
    controller.add(1);
    await flush();
    assert.deepEqual(timers.pending(), []);
    subscription.resume();
    await flush();
    assert.deepEqual(timers.pending(), [50]);
    await subscription.cancel();
  }));

test("any chain of operators pulls one at a time, and leaves its source ended or cancelled once", async () => {
  const operators: ((stream: Stream<number>) => Stream<number>)[] = [
    (stream) => stream.map((n) => n % 3 === 2 ? fail(n) : n),
    (stream) => stream.filter((n) => n % 2 === 0),
    (stream) => stream.take(0),
    (stream) => stream.take(2),
    (stream) => stream.timeout(Infinity),
    (stream) => stream.handleError(() => {}),
    (stream) => stream.recover(() => 0),
    (stream) => stream.timeout(Infinity, { onTimeout() {} }),
    (stream) => stream.transform({ onData: (n, sink) => n === 3 ? sink.close() : [n, n].forEach(sink.add) }),
  ];
  const chains = fc.array(fc.nat(operators.length - 1), { maxLength: 4 });
  const property = fc.asyncProperty(chains, fc.nat(6), fc.nat(60), async (chain, length, patience) => {
    let calls = "", count = 0;
    const next = async () => {
      calls += "(";
      await null;
      const done = count++ === length;
      calls += done ? "D" : ")";
      return { done, value: count } as IteratorResult<number>;
    };
    const iterator = { next, return: () => (calls += "C", Promise.resolve({ done: true as const, value: 0 })) };
    const source = Stream.from<number>({ [Symbol.asyncIterator]: () => iterator });
    const { events, subscription } = record(chain.reduce((stream, index) => operators[index](stream), source));
    for (let i = 0; i < patience; i++) await null;
    const cancelled = subscription.cancel(), seen = events.length;
    await cancelled;
    await flush();
    assert.equal(events.length, seen);
    // Whole pulls, and then the end, which a cancellation may cross, or a cancellation between pulls or during one.
    assert.match(calls, /^(\(\))*(\(DC?|C|\(C[)D])$/);
  });
  await fc.assert(property, { seed: 5, numRuns: 300 });
});
