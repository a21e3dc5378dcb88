import assert from "node:assert/strict";
import { CloneError, SharedData, TaskStateError } from "@scope/async-task";
import { begin, failureOf, range, testEverywhere, testOnWorkers, testWithBoard } from "../support/executors.ts";

/** A list of words that counts how often it is cloned. */
function countedWords() {
  const counter = { clones: 0 };
  const list = Object.defineProperty(["alpha", "beta"], "probe", { enumerable: true, get: () => ++counter.clones });
  return { words: new SharedData(list), counter };
}

const held = (executor) => executor.info.workers.map((worker) => worker.sharedData);

testEverywhere("1,000 tasks on one SharedData clone it at most once per worker", async ({ create }) => {
  const executor = create();
  await executor.start();
  const { words, counter } = countedWords();
  const results = await Promise.all(range(1000).map((n) => executor.run("lookUp", { words, index: n % 2 })));
  assert.deepEqual(results, range(1000).map((n) => n % 2 ? "beta" : "alpha"));
  assert.equal(counter.clones, executor.info.workers.length);
  assert.ok(held(executor).every((count) => count === 1));
});

testOnWorkers("it goes only to workers that need it, and again to a replacement", async ({ create }) => {
  const executor = create();
  await executor.start();
  const { words, counter } = countedWords();
  await executor.run("sharedLength", words, { key: "k" });
  assert.deepEqual(held(executor).sort(), [0, 1]);
  await failureOf(executor.run("step", { crash: "timer" }, { key: "k" }));
  assert.equal(await executor.run("sharedLength", words, { key: "k" }), 2);
  assert.equal(counter.clones, 2);
});

testEverywhere(
  "it may sit anywhere in plain objects and arrays, which the call leaves as they are",
  async ({ create }) => {
    const top = new SharedData({ answer: 42 });
    const input = { top, list: [new Map([[1, 2]]), { deep: top }] };
    input.list[1].root = input;
    const expected = { isShared: true, isSame: true, isCircular: true, data: { answer: 42 }, other: new Map([[1, 2]]) };
    assert.deepEqual(await create().run("inspectShared", input), expected);
    assert.ok(input.top === top && input.list[1].deep === top && input.list[1].root === input);
  },
);

testEverywhere("anywhere else it is a CloneError", async ({ create }) => {
  const executor = create();
  const words = new SharedData([]);
  const inClass = new (class Holder {
    words = words;
  })();
  const calls = [["echo", { words, set: new Set([words]) }], ["echo", inClass], ["returnShared", words]];
  for (const [name, input] of [...calls, ["sharedLength", new SharedData({ words })]]) {
    const error = await failureOf(executor.run(name, input));
    assert.ok(error instanceof CloneError);
    assert.match(error.message, /(set\.values\(\)\[0\]|input\.words|result\.shared|SharedData\.words) is a SharedData/);
  }
});

testEverywhere("identity is the object and not the contents", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const twins = [new SharedData("same"), new SharedData("same")];
  for (const shared of [...twins, ...twins]) await executor.run("sharedLength", shared);
  assert.deepEqual(held(executor), [2]);
  twins[0].dispose();
  assert.equal(await executor.run("sharedLength", twins[1]), 4);
});

testEverywhere("derive builds once per worker and key", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const words = new SharedData(["a"]);
  const results = await Promise.all(["x", "x", "y", "x", "y"].map((key) => executor.run("derive", { words, key })));
  assert.deepEqual(results, ["1:1:1", "1:1:1", "1:1:2", "1:1:1", "1:1:2"]);
});

testEverywhere("disposal waits for the tasks already submitted, and refuses later ones", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const shared = new SharedData("kept");
  const running = await begin(executor, "holdShared", shared);
  const queued = executor.run("sharedLength", shared);
  shared.dispose();
  shared.dispose();
  assert.throws(() => shared.data, TaskStateError);
  assert.match((await failureOf(executor.run("sharedLength", shared))).message, /disposed/);
  assert.deepEqual(held(executor), [1]);
  assert.deepEqual([await running.release(), await queued], ["kept", 4]);
  assert.deepEqual(held(executor), [0]);
});

testEverywhere("using frees it in every executor, and a task cannot dispose of it", async ({ create }) => {
  const executors = [create({ parallelism: 1 }), create({ parallelism: 1 })];
  {
    using shared = new SharedData("abc");
    for (const executor of executors) {
      await executor.run("disposeShared", shared);
      assert.equal(await executor.run("sharedLength", shared), 3);
    }
  }
  assert.deepEqual(executors.map(held), [[0], [0]]);
});

testEverywhere("it may travel with a transfer", async ({ create }) => {
  const buffer = new ArrayBuffer(4);
  const execution = create().run("lookUp", { words: new SharedData(["a"]), index: 0, buffer }, { transfer: [buffer] });
  assert.deepEqual([buffer.byteLength, await execution], [0, "a"]);
});

testWithBoard("a typed array on shared memory is shared, not copied", async ({ create }) => {
  const executor = create();
  const counter = new SharedData(new Int32Array(new SharedArrayBuffer(4)));
  await Promise.all(range(100).map(() => executor.run("writeShared", counter)));
  assert.equal(counter.data[0], 100);
});

testEverywhere("a broadcast holds its SharedData from the call", async ({ create }) => {
  const executor = create();
  const shared = new SharedData("abc");
  const lengths = executor.broadcast("sharedLength", shared);
  shared.dispose();
  assert.deepEqual(await lengths, held(executor).map(() => 3));
  assert.ok(held(executor).every((count) => count === 0));
});
