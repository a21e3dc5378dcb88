import assert from "node:assert/strict";
import { test } from "node:test";
import { CancellationToken, Completer, Stream, Task, TaskStateError } from "@scope/async-task";
import {
  assertRefused,
  counter,
  fail,
  flush,
  never,
  record,
  rejection,
  reportsOf,
  watchedController,
  withTimers,
} from "./support.ts";

/** 1, the error "two", 3. */
const faulty = () => Stream.from([1, 2, 3]).map((n) => n === 2 ? fail("two") : n);

test("Stream.from reads iterables, promises and ReadableStreams", async () => {
  assert.deepEqual(await Stream.from(new Set([1, 2])).toArray(), [1, 2]);
  assert.deepEqual(await Stream.from("ab").toArray(), ["a", "b"]);
  assert.deepEqual(await Stream.from(counter().values).take(2).toArray(), [0, 1]);
  assert.deepEqual(await Stream.from(Promise.resolve([1])).toArray(), [[1]]);
  const readable = Stream.from([1, 2]).toReadableStream();
  assert.deepEqual([await Stream.from(readable).toArray(), readable.locked], [[1, 2], false]);
  assert.deepEqual(await record(Stream.from(faulty())).ended, [1, { error: "two" }, 3, "done"]);
});

test("a source that fails gives its error as the last event", async () => {
  const readable = new ReadableStream({ pull: () => fail("no") });
  for (const source of [Promise.reject("no"), { [Symbol.iterator]: () => ({ next: () => fail("no") }) }, readable]) {
    assert.deepEqual(await record(Stream.from(source)).ended, [{ error: "no" }, "done"]);
  }
  assert.equal(readable.locked, false);
});

test("a stream does nothing before it is listened to, and refuses a second listener", async () => {
  const task = new Task(() => 1);
  const stream = Stream.from(task), mapped = stream.map(String);
  await flush();
  assert.equal(task.state, "created");
  const { events, ended } = record(mapped);
  assert.deepEqual(events, []);
  assert.throws(() => mapped.listen(() => {}), TaskStateError);
  assert.ok(await rejection(stream.toArray()) instanceof TaskStateError);
  assert.deepEqual(await ended, ["1", "done"]);
});

test("a periodic counter that throws at 2 gives 0, 1, the handled error, 3, 4", () =>
  withTimers(async (timers) => {
    const log: unknown[] = [];
    Stream.periodic(1000, (count) => count === 2 ? fail("two") : count)
      .take(4)
      .handleError((error) => log.push(`handled ${error}`))
      .listen((value) => log.push(value), { onDone: () => log.push("done") });
    for (let tick = 0; tick < 5; tick++) assert.ok(await timers.fire() <= 1000);
    assert.deepEqual(log, [0, 1, "handled two", 3, 4, "done"]);
  }));

test("a periodic stream keeps its listener's time out of the period, and makes up no missed tick", async () => {
  const { now } = performance;
  let clock = 0;
  performance.now = () => clock;
  await withTimers(async (timers) => {
    const busy = [30, 0, 1000, 0, -5000];
    const ticks = Stream.periodic(100, () => clock += busy.shift()!).take(6).toArray();
    const waits = [];
    while (timers.pending().length > 0) {
      clock += timers.pending()[0];
      waits.push(await timers.fire());
    }
    await ticks;
    assert.deepEqual(waits, [100, 70, 100, 0, 100, 100]);
  }).finally(() => performance.now = now);
});

test("pausing or cancelling a periodic stream stops its timer", () =>
  withTimers(async (timers) => {
    const subscription = Stream.periodic(1000, (count) => count).listen(() => subscription.pause());
    await timers.fire();
    assert.equal(timers.pending().length, 0);
    subscription.resume();
    await flush();
    assert.equal(timers.pending().length, 1);
    await subscription.cancel();
  }));

test("pausing and cancelling reach the source through operators", async () => {
  const { state, values } = counter();
  const seen: number[] = [];
  const stream = Stream.from(values).map((n) => n * 10).filter(() => true).timeout(60_000).take(9);
  const subscription = stream.listen((value) => (seen.push(value), subscription.pause()));
  await flush();
  assert.deepEqual([seen, state.pulled], [[0], 1]);
  subscription.resume();
  await flush();
  assert.deepEqual([seen, state.pulled], [[0, 10], 2]);
  await subscription.cancel();
  assert.deepEqual(state, { pulled: 2, isClosed: true });
});

test("an event that arrives during a pause waits for resume, and is dropped by cancel", async () => {
  for (const resumes of [true, false]) {
    const gate = new Completer<number>();
    const { events, subscription } = record(Stream.from(gate.promise));
    subscription.pause();
    gate.complete(1);
    await flush();
    assert.deepEqual(events, []);
    if (!resumes) await subscription.cancel();
    subscription.resume();
    await flush();
    assert.deepEqual(events, resumes ? [1, "done"] : []);
  }
});

test("a signal, even an aborted one, and `using` cancel a subscription", async () => {
  const cancelled: string[] = [];
  const source = (name: string) => Stream.from(new ReadableStream({ cancel: () => void cancelled.push(name) }));
  const token = new CancellationToken();
  source("signal").listen(fail, { signal: token });
  token.cancel();
  source("aborted").listen(fail, { signal: token });
  {
    using _subscription = source("using").listen(fail);
  }
  await flush();
  assert.deepEqual(cancelled, ["signal", "aborted", "using"]);
});

test("an ended subscription leaves no listener on its signal", async () => {
  const { signal, listeners } = watchedController();
  await new Promise<void>((onDone) => Stream.from([1]).listen(() => {}, { signal, onDone }));
  await Stream.from(never()).listen(() => {}, { signal }).cancel();
  assert.equal(listeners.size, 0);
});

test("an error with no handler, or a failing callback, is reported and the stream goes on", async () => {
  const reports = await reportsOf(() => faulty().listen((n) => fail(n), { onDone: () => fail("done") }));
  assert.deepEqual(reports, [1, "two", 3, "done"]);
});

test("cancelOnError stops at the first error without onDone", async () => {
  const log: unknown[] = [];
  const push = (event: unknown = "done") => log.push(event);
  faulty().listen(push, { onError: push, onDone: push, cancelOnError: true });
  await flush();
  assert.deepEqual(log, [1, "two"]);
});

test("for await does not read ahead, and leaving it waits for the source's cleanup", async () => {
  const { state, values } = counter();
  for await (const value of Stream.from(values)) {
    await flush();
    if (value === 1) break;
  }
  assert.deepEqual(state, { pulled: 2, isClosed: true });
});

test("for await and toArray throw the first error after cancelling the source", async () => {
  const { state, values } = counter();
  assert.equal(await rejection(Stream.from(values).map((n) => n === 1 ? fail("one") : n).toArray()), "one");
  assert.deepEqual(state, { pulled: 2, isClosed: true });
});

test("a failed cleanup is thrown by leaving for await, and otherwise reported", async () => {
  const source = () =>
    Stream.from({ [Symbol.iterator]: () => ({ next: () => ({ value: 1 }), return: () => fail("cleanup") }) });
  const reports = await reportsOf(async () => {
    assert.equal(await rejection(source()[Symbol.asyncIterator]().return!()), "cleanup");
    assert.equal(await rejection(source().take(1).toArray()), "cleanup");
    assert.equal(await rejection(source().map(() => fail("first")).toArray()), "first");
    await source().listen(() => {}).cancel();
  });
  assert.deepEqual(reports, ["cleanup", "cleanup"]);
});

test("overlapping calls of next are answered in order", async () => {
  const iterator = faulty()[Symbol.asyncIterator]();
  const steps = await Promise.all([iterator.next(), rejection(iterator.next()), iterator.next()]);
  assert.deepEqual(steps, [{ done: false, value: 1 }, "two", { done: true, value: undefined }]);
});

test("leaving does not wait for a source that has stalled", async () => {
  async function* stalled() {
    yield await never();
  }
  const iterator = Stream.from(stalled())[Symbol.asyncIterator]();
  const pending = iterator.next();
  await iterator.return!();
  assert.equal((await pending).done, true);
});

test("toReadableStream pulls on demand, passes on cancellation and fails at the first error", async () => {
  const { state, values } = counter();
  const reader = Stream.from(values).toReadableStream().getReader();
  assert.equal((await reader.read()).value, 0);
  await flush();
  await reader.cancel();
  assert.deepEqual(state, { pulled: 1, isClosed: true });
  assert.deepEqual(await record(Stream.from(faulty().toReadableStream())).ended, [1, { error: "two" }, "done"]);
});

test("Stream refuses bad arguments synchronously, and stays unused", async () => {
  const stream = Stream.from([1]);
  assertRefused([
    [() => Stream.from(null as never), TypeError, "source"],
    [() => Stream.periodic(NaN, String), RangeError, "ms"],
    [() => Stream.periodic(1, 1 as never), TypeError, "compute"],
    [() => stream.listen(1 as never), TypeError, "onData"],
    [() => stream.listen(String, { onError: 1 as never }), TypeError, "onError"],
    [() => stream.listen(String, { signal: 1 as never }), TypeError, "signal"],
    [() => stream.map(1 as never), TypeError, "transform"],
    [() => stream.filter(1 as never), TypeError, "test"],
    [() => stream.take(-1), RangeError, "count"],
    [() => stream.timeout(-1), RangeError, "ms"],
    [() => stream.handleError(1 as never), TypeError, "handler"],
    [() => stream.recover(String, { test: 1 as never }), TypeError, "test"],
  ]);
  assert.throws(() => Reflect.construct(Stream, []), /Use Stream.from/);
  assert.deepEqual(await stream.toArray(), [1]);
});
