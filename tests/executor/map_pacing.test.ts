import assert from "node:assert/strict";
import { moduleTasks, SharedData, Task } from "@scope/async-task";
import { range, testEverywhere, testOnSharedLane } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("calling"));

async function* oneByOne(values) {
  for (const value of values) yield await Task.sleep().then(() => value);
}

testEverywhere("items that run in turn stop at the failure that ends their map", async ({ create }) => {
  const steps = ["prepare", "bad copy", "delete", "report"];
  for (const [options, mapOptions] of [[{ sequential: true }, {}], [{}, { key: "files" }]]) {
    const executor = create({ tasks, parallelism: 1, ...options });
    for (const extra of [{}, { ordered: false }, { retry: { maxRetries: 0 } }, { timeout: 60_000 }]) {
      for (const inputs of [steps, oneByOne(steps)]) {
        // The listener is slow to hear of the failure, which gives the next item every chance.
        const results = executor.map("step", inputs, { ...mapOptions, ...extra }).map(() => Task.sleep(5));
        await assert.rejects(results.toArray(), /bad copy/);
        assert.deepEqual(await executor.call.takeLog(), ["prepare", "bad copy"]);
      }
    }
    assert.deepEqual([executor.info.queued, executor.info.running, executor.info.failed], [0, 0, 8]);
  }
});

testEverywhere("items that run in turn go on, once each, for a listener that recovers", async ({ create }) => {
  const executor = create({ tasks, sequential: true, parallelism: 1, maxQueue: 3 });
  const steps = range(60).map((n) => n % 7 < 2 ? `bad ${n}` : `good ${n}`);
  for (const inputs of [steps, oneByOne(steps)]) {
    assert.deepEqual(await executor.map("step", inputs).recover((error) => error.message).toArray(), steps);
    assert.deepEqual(await executor.call.takeLog(), steps);
  }
  const { completed, failed, cancelled, queued } = executor.info;
  assert.deepEqual({ completed, failed, cancelled, queued }, { completed: 86, failed: 36, cancelled: 0, queued: 0 });
});

testEverywhere("an item that is held back after a failure keeps its SharedData", async ({ create }) => {
  const words = new SharedData(["a", "b"]);
  const inputs = [undefined, { words, index: 1 }];
  const results = create({ sequential: true, parallelism: 1 }).map("lookUp", inputs).recover(() => words.dispose());
  assert.deepEqual(await results.toArray(), [undefined, "b"]);
});

testOnSharedLane(
  "a map whose listener has turned slow reads no more until few items are in flight",
  async ({ create }) => {
    const { now } = performance;
    let read = 0, taken = 0, readWhenSlow, delay = 0;
    function* numbers() {
      while (true) yield read++;
    }
    // A listener that takes half a second for each result, without the wait.
    performance.now = () => now.call(performance) + delay;
    try {
      for await (const _ of create().map("echo", numbers())) {
        taken++;
        if (readWhenSlow === undefined && read - taken > 500) readWhenSlow = read;
        if (readWhenSlow === undefined) continue;
        if (read > readWhenSlow) break;
        delay += 500;
      }
    } finally {
      performance.now = now;
    }
    assert.ok(read - taken <= 16, `${read - taken} items are in flight`);
  },
);

testEverywhere("room is kept for a producer that waits for it through any number of promises", async ({ create }) => {
  const executor = create({ maxQueue: 2 });
  const pace = async (depth) => await (depth > 0 ? pace(depth - 1) : executor.waitForCapacity());
  const accepted = [];
  let isProducing = true;
  const impatient = (async () => {
    while (isProducing) await executor.run("echo", 0).catch(() => Task.sleep());
  })();
  await Promise.all([0, 1, 5, 40].map(async (depth) => {
    for (const n of range(40)) {
      await pace(depth);
      accepted.push(executor.run("echo", n).then(() => true, () => false));
    }
  }));
  isProducing = false;
  await impatient;
  assert.equal((await Promise.all(accepted)).filter(Boolean).length, 160);
});
