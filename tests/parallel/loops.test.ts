import assert from "node:assert/strict";
import { test } from "node:test";
import {
  AsyncExecutor,
  callback,
  CloneError,
  moduleTasks,
  SharedData,
  TimeoutCancellationToken,
} from "@scope/async-task";
import { parallel } from "@scope/async-task/parallel";
import * as work from "../fixtures/loop_work.ts";
import { failureOf, range, until } from "../support/executors.ts";
import { bringWorkersIn, collect, createLoops, testLoops } from "../support/loops.ts";
import { fixture, runtime } from "../support/runtime.ts";

testLoops("every source gives its items in order", async (cores) => {
  const numbers = range(300);
  const slowly = async function* () {
    for (const n of numbers) {
      if (n % 100 === 50) await new Promise((resolve) => setTimeout(resolve));
      yield n;
    }
  };
  const sources = [numbers, Uint16Array.from(numbers), new Set(numbers), numbers.values(), slowly()];
  for (const source of sources) assert.deepEqual(await cores.from(source).map(work.spin, 0.05).toArray(), numbers);
  assert.deepEqual(await cores.from("a😀").toArray(), ["a", "😀"]);
  assert.deepEqual(await cores.from(new Map([[1, 2]])).toArray(), [[1, 2]]);
  assert.deepEqual(await cores.from(Array(2)).toArray(), [undefined, undefined]);
  assert.deepEqual(await cores.range(-2, 2).toArray(), [-2, -1, 0, 1]);
  assert.deepEqual(await cores.range(2 ** 53 - 3, 2 ** 53 - 1).toArray(), [2 ** 53 - 3, 2 ** 53 - 2]);
});

testLoops("every end has an answer for no items", async (cores) => {
  for (
    const loop of [
      cores.from([]),
      cores.range(5, 2),
      cores.from(new Set()),
      cores.range(1, 2).filter(work.isMultiple, 2),
    ]
  ) {
    assert.deepEqual([await loop.toArray(), await collect(loop), await loop.count()], [[], [], 0]);
    assert.equal(await loop.find(work.identity), undefined);
    assert.equal(await loop.forEach(work.throwIt), undefined);
    assert.equal(await loop.reduce(work.noText, work.addText, work.joinTexts), "");
  }
});

testLoops("a step gets its item and its arguments, and the values between steps never cross", async (cores) => {
  assert.deepEqual(await cores.range(0, 3).map(work.plus).map(work.plus, 1).map(work.plus, 10, 100).toArray(), [
    111,
    112,
    113,
  ]);
  assert.equal(await cores.range(0, 100).map(work.toFunction).count(), 100);
  assert.equal(await cores.range(0, 5).flatMap(work.countFrom).find(work.isAtLeast, 1000), 1000);
  assert.equal(await cores.from([1, undefined]).map(work.identity).count(), 2);
  assert.match(
    (await failureOf(cores.range(0, 1).flatMap(work.identity).count())).message,
    /"identity": it must return an iterable, but returned 0/,
  );
});

testLoops("arguments go once to each thread, and may hold a SharedData", async (cores, mode) => {
  const copies = await cores.range(0, 500).map(work.spin, 0.05).filter(work.isNewArgument, {}).count();
  assert.ok(copies >= 1 && copies <= { alone: 1, together: 3, "workers only": 2 }[mode], `${copies} copies`);
  using table = new SharedData(range(200));
  const found = await cores.range(0, 200).map(work.spin, 0.05).map(work.lookUp, { table }, "!").toArray();
  assert.deepEqual(found, range(200).map((n) => `${n}!`));
});

testLoops("items run where the options say", async (cores, mode) => {
  const places = new Set();
  for await (
    const isInWorker of cores.range(0, mode === "together" ? 1e9 : 100).map(work.spin, 0.2).map(work.isInWorker)
  ) {
    if (places.add(isInWorker).size === 2) break;
  }
  assert.deepEqual(places, new Set({ alone: [false], together: [false, true], "workers only": [true] }[mode]));
});

testLoops("a loop fails with the earliest error, of its own class, after the items before it", async (cores) => {
  const loop = cores.range(0, 400).map(work.spin, 0.05).map(work.refuse, [399, 250, 251]);
  const error = await failureOf(loop.toArray());
  assert.ok(error instanceof work.Refusal);
  assert.equal(error.item, 250);
  const seen = [];
  await assert.rejects(async () => {
    for await (const n of loop) seen.push(n);
  }, { item: 250 });
  assert.deepEqual(seen, range(250));
  assert.equal(await loop.find(work.isAtLeast, 249), 249);
  for (const thrown of [undefined, null, "text", { a: 1 }]) {
    assert.deepEqual(await failureOf(cores.from([thrown]).forEach(work.throwIt)), thrown);
  }
  assert.equal(
    (await failureOf(cores.range(0, 1).reduce(work.noText, work.addText, work.failToMerge))).item,
    "a merge",
  );
});

testLoops("a source that throws fails the loop in its place, and one that is left is closed", async (cores) => {
  const closed = [];
  function* source(name) {
    try {
      yield* range(50);
      throw new Error("dry");
    } finally {
      closed.push(name);
    }
  }
  async function* asyncSource(name) {
    yield* source(name);
  }
  for (const make of [source, asyncSource]) {
    assert.equal((await failureOf(cores.from(make("thrown")).count())).message, "dry");
    assert.equal((await failureOf(cores.from(make("late")).map(work.refuse, [49]).count())).item, 49);
    assert.equal(await cores.from(make("left")).find(work.isAtLeast, 1), 1);
    await until(() => closed.length === 3);
    assert.deepEqual(closed.splice(0), ["thrown", "late", "left"]);
  }
});

testLoops("for await reads little ahead, and gives what has come while its source waits", async (cores) => {
  let read = 0;
  function* endless() {
    for (;;) yield read++;
  }
  for await (const n of cores.from(endless())) if (n === 3) break;
  assert.ok(read < 2000, `${read} items were read`);

  async function* stalling() {
    yield* range(10);
    await work.never();
  }
  for await (const n of cores.from(stalling())) if (n === 9) break;
  assert.equal(await cores.from(stalling()).find(work.isAtLeast, 9), 9);
});

testLoops("what cannot cross threads fails on one item too", async (cores) => {
  const cases = [
    [cores.from([{ run() {} }]).count(), /run is a function/],
    [cores.from([Symbol()].values()).count(), /is a symbol/],
    [cores.range(0, 1).map(work.toFunction).toArray(), /next is a function/],
    [cores.range(0, 9).filter(work.isAtLeast, 7).map(work.toFunction).find(work.identity), /next is a function/],
    [collect(cores.range(0, 1).map(work.toFunction)), /next is a function/],
    [cores.range(0, 1).reduce(work.noCallback, work.identity, work.identity), /done is a function/],
    [cores.range(0, 1).map(work.identity, { log() {} }).count(), /log is a function/],
    [cores.from([{ log() {}, large: range(100_000) }]).count(), /log is a function/],
  ].map(([loop, message]) => [failureOf(loop), message]);
  for (const [failure, message] of cases) {
    assert.ok(await failure instanceof CloneError);
    assert.match((await failure).message, message);
  }
  const instance = new (class {
    method() {}
  })();
  assert.ok(await failureOf(cores.from([instance]).forEach(work.callMethod)) instanceof TypeError);
  if (runtime !== "browser") {
    const { Buffer } = await import("node:buffer");
    assert.equal(await cores.from([Buffer.from("a"), Buffer.from("b")]).filter(work.isBuffer).count(), 2);
  }
});

testLoops("a signal stops a loop at once, whatever it is waiting for", async (cores) => {
  assert.equal(await failureOf(cores.range(0, 9, { signal: AbortSignal.abort("early") }).count()), "early");
  const stalled = { [Symbol.asyncIterator]: () => ({ next: work.never }) };
  const loops = [
    (options) => cores.range(0, 1e12, options).map(work.spin, 0.01).count(),
    (options) => cores.range(0, 100, options).map(work.waitFrom, 1).toArray(),
    (options) => cores.range(0, 100, options).reduce(work.noText, work.addText, work.never),
    (options) => collect(cores.range(0, 1e12, options).filter(work.isAtLeast, Infinity)),
    (options) => (setTimeout(options.progress), cores.from(stalled, options).count()),
  ];
  for (const loop of loops) {
    const controller = new AbortController();
    // From a timer, which fires only if the loop lets the event loop turn.
    const progress = () => setTimeout(() => controller.abort("stop"));
    assert.equal(await failureOf(loop({ signal: controller.signal, progress })), "stop");
    assert.equal(await cores.range(0, 100).map(work.spin, 0.05).count(), 100);
  }
  const signal = new TimeoutCancellationToken(1);
  assert.equal((await failureOf(cores.range(0, 1e12, { signal }).count())).name, "TimeoutError");
});

testLoops("the event loop turns between long items, and within the values of one item", async (cores) => {
  const stopped = async (loopOf) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort("stop"), 50);
    assert.equal(await failureOf(loopOf(cores.range(0, 1e9, { signal: controller.signal })).count()), "stop");
  };
  await stopped((loop) => loop.map(work.spin, 15));
  for (const fn of [work.withoutEnd, work.withoutEndLater]) {
    const { closed } = work.endless;
    await stopped((loop) => loop.flatMap(fn));
    await until(() => work.endless.closed > closed);
  }
}, ["alone"]);

testLoops("a signal does not wait for a source that is slow to close", async (cores) => {
  const controller = new AbortController();
  const source = { [Symbol.asyncIterator]: () => ({ next: () => ({ value: 1 }), return: work.never }) };
  const progress = () => controller.abort("stop");
  assert.equal(await failureOf(cores.from(source, { signal: controller.signal, progress }).count()), "stop");
});

testLoops("parts grow although each takes long to begin", async (cores) => {
  let parts = 0;
  await cores.range(0, 2000, { progress: () => parts++ }).reduce(work.noTextSlowly, work.addText, work.joinTexts);
  assert.ok(parts < 200, `${parts} parts`);
}, ["workers only"]);

testLoops("an item that cannot be sent is named by its place in the source", async (cores) => {
  const items = range(500).with(400, { run() {} });
  assert.match((await failureOf(cores.from(items).count())).message, /: items\[400\]\.run is a function/);
}, ["workers only"]);

testLoops("progress rises to the total", async (cores) => {
  for (const [items, total] of [[range(300), 300], [new Set(range(300)), 300], [range(300).values(), undefined]]) {
    const reports = [];
    await cores.from(items, { progress: (report) => reports.push(report) }).map(work.spin, 0.05).count();
    assert.ok(reports.length > 1 && reports.every(({ count }, i) => i === 0 || count > reports[i - 1].count));
    assert.deepEqual(reports.at(-1), { count: 300, total });
  }
});

testLoops("loops run side by side, and a chain can be ended more than once", async (cores) => {
  const loop = cores.range(0, 200).map(work.spin, 0.05).map(work.plusLater, 0);
  const results = await Promise.all([
    loop.toArray(),
    loop.reduce(work.noList, work.addToList, work.joinLists),
    collect(loop),
  ]);
  assert.deepEqual(results, [range(200), range(200), range(200)]);
});

testLoops("close waits for a running loop, ends an open for await, and refuses new loops", async (cores) => {
  const iterator = cores.range(0, 1e9)[Symbol.asyncIterator]();
  await iterator.next();
  let count;
  cores.range(0, 300).map(work.spin, 0.05).count().then((n) => count = n);
  await cores.close();
  await until(() => count === 300);
  assert.equal((await failureOf(iterator.next())).code, "EXECUTOR_CLOSED");
  assert.equal((await failureOf(cores.range(0, 1).count())).code, "EXECUTOR_CLOSED");
});

testLoops("a crashed worker fails its loop, and not the next", async (cores) => {
  // Only the first worker to ask may crash, as a second crash could come late and hit the next loop.
  let askedByWorkers = 0;
  const ask = callback((isInWorker) => isInWorker && ++askedByWorkers === 1);
  const mayCrash = cores.range(0, 1e9).map(work.spin, 0.1).map(work.isInWorker).map(work.askFor, { ask });
  const error = await failureOf(mayCrash.map(work.crashInWorker, true).count());
  assert.equal(error.code, "WORKER_CRASHED");
  assert.equal(await cores.range(0, 300).map(work.spin, 0.05).count(), 300);
}, ["together", "workers only"]);

test("a small loop starts no worker", async () => {
  let started = 0;
  await using cores = createLoops({ parallelism: 4, worker: () => started++ });
  assert.equal(await cores.range(0, 1).map(work.spin, 30).count(), 1);
  assert.deepEqual(await cores.range(0, 3).toArray(), [0, 1, 2]);
  assert.equal(started, 0);
});

test("workers may come from a file that serves the module, which an executor can use as before", async () => {
  const url = fixture("loop_worker");
  const Class = runtime === "node" ? (await import("node:worker_threads")).Worker : Worker;
  for (const worker of [url, (name) => new Class(url, { type: "module", name })]) {
    await using cores = createLoops({ parallelism: 2, worker });
    assert.equal(typeof await bringWorkersIn(cores), "number");
  }
  await using executor = new AsyncExecutor({ tasks: moduleTasks(fixture("loop_work")), parallelism: 1 });
  assert.equal((await failureOf(executor.run("parallel loop"))).code, "UNKNOWN_TASK");
});

test("if workers cannot start, a caller that helps warns once and goes on, and any other fails", async () => {
  const missing = fixture("no_such_module");
  await using forced = parallel(work, missing, { callerHelps: false });
  assert.equal((await failureOf(forced.range(0, 9).count())).code, "WORKER_START");

  const { warn } = console;
  const warnings = [];
  console.warn = (text) => warnings.push(text);
  try {
    await using cores = parallel(work, missing, { parallelism: 3 });
    for await (const _ of cores.range(0, 1e9).map(work.spin, 0.2)) if (warnings.length > 0) break;
    assert.equal(await cores.range(0, 1500).map(work.spin, 0.2).count(), 1500);
  } finally {
    console.warn = warn;
  }
  assert.equal(warnings.length, 1, `${warnings}`);
  assert.match(warnings[0], /parallel loops run in the calling thread: .*no_such_module/s);
});

test("a function that the module does not export, and any other mistake, is named", async () => {
  await using cores = createLoops();
  const loop = cores.range(0, 1);
  const url = fixture("loop_work");
  const mistakes = [
    [
      () => loop.map((n) => n),
      /map in parallel with a function that is written in place.*Export a function from .*loop_work/,
    ],
    [() => loop.filter(Math.abs), /filter in parallel with the function "abs"/],
    [() => loop.flatMap(work.missing), /flatMap in parallel with undefined/],
    [() => loop.find("identity"), /find in parallel with string/],
    [() => loop.reduce(work.noText, work.addText), /reduce in parallel with undefined/],
    [() => cores.from(7), /"items" must be an array or another iterable/],
    [() => cores.range(0), /"end" must be a whole number, received undefined/],
    [() => cores.range(0.5, 2), /"start" must be a whole number/],
    [() => cores.range(0, 1, { progress: 1 }), /"progress" must be a function/],
    [() => cores.range(0, 1, { signal: {} }), /"signal" must be/],
    [() => cores.lines(new URL("https://example.com/a.txt")), /"file" must be/],
    [() => parallel(url, url), /"exports" must be an imported module/],
    [() => parallel(Promise.resolve(work), url), /"exports" must be an imported module/],
    [() => parallel(work, "./loop_work.ts"), /"url" must be a URL such as/],
    [() => parallel(work, url, { parallelism: -1 }), /"parallelism" must be/],
    [() => parallel(work, url, { callerHelps: 0 }), /"callerHelps" must be a boolean/],
    [() => parallel(work, url, { errors: [Map] }), /"errors" must be/],
    [() => parallel(work, url, { worker: 1 }), /"worker" must be/],
  ];
  for (const [mistake, message] of mistakes) await assert.rejects(async () => await mistake(), message);
});
