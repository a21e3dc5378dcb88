// The options `args` and `concurrency` of `map`.
import assert from "node:assert/strict";
import { callback, CloneError, SharedData } from "@scope/async-task";
import plain from "../fixtures/plain_served.ts";
import { failureOf, range, testEverywhere, testOnWorkers, until } from "../support/executors.ts";

const copiesIn = ({ info }) => info.workers.reduce((sum, { sharedData }) => sum + sharedData, 0);

testEverywhere("args follow each item, also where items share a call", async ({ create }) => {
  const executor = create({ tasks: plain });
  const args = [null, undefined, { at: new Date(0) }, "text"];
  const lists = await executor.map("list", range(3000), { args }).toArray();
  assert.deepEqual(lists, range(3000).map((n) => [n, ...args]));
  assert.deepEqual(await executor.map("list", [[1, 2]], { args: [] }).toArray(), [[[1, 2]]]);
});

testEverywhere("args go once to each worker, and are freed with the map", async ({ create }) => {
  const executor = create({ tasks: plain });
  let reads = 0;
  const table = {
    get data() {
      return reads++, range(500);
    },
  };
  await executor.start();
  assert.deepEqual(await executor.map("lookUp", range(500), { args: [table] }).toArray(), range(500));
  assert.ok(reads <= executor.info.workers.length + 1, `${reads} reads`);
  assert.equal(copiesIn(executor), 0);
  for await (const _ of executor.map("lookUp", range(500), { args: [table] })) {
    assert.ok(copiesIn(executor) > 0);
    break;
  }
  await until(() => copiesIn(executor) === 0);
});

testOnWorkers("a worker that replaces another gets the args again", async ({ create }) => {
  const executor = create({ tasks: plain, recycleAfter: 3 });
  assert.deepEqual(await executor.map("add", range(10), { args: [1] }).toArray(), range(11).slice(1));
});

testEverywhere("args may hold a SharedData or a callback, beside plain ones", async ({ create }) => {
  const executor = create({ tasks: plain });
  const table = new SharedData(["a", "b"]);
  assert.deepEqual(await executor.map("lookUp", [1, 0], { args: [table] }).toArray(), ["b", "a"]);
  const asked = executor.map("askAndAdd", range(50), { args: [100, callback((n) => 2 * n)] });
  assert.deepEqual(await asked.toArray(), range(50).map((n) => 2 * n + 100));
});

testEverywhere("args that cannot be given are refused with the reason", async ({ create }) => {
  assert.throws(() => create().map("echo", [1], { args: [2] }), /a task of defineTasks has one input/);
  assert.throws(() => create({ tasks: plain }).map("add", [1], { args: 2 }), /"args" must be an array/);
  assert.ok(
    await failureOf(create({ tasks: plain }).map("add", [1], { args: [() => {}] }).toArray()) instanceof CloneError,
  );
});

testOnWorkers("a worker refuses args for a task that its host could not know", async ({ create }) => {
  const executor = create({ tasks: undefined, worker: new URL("../fixtures/tasks.ts", import.meta.url) });
  assert.match((await failureOf(executor.map("echo", [1], { args: [2] }).toArray())).message, /has one input/);
});

for (const ordered of [true, false]) {
  testEverywhere(`concurrency bounds what has been read and not taken (ordered: ${ordered})`, async ({ create }) => {
    const executor = create();
    for (const concurrency of [1, 3, 100]) {
      let [read, taken, most] = [0, 0, 0];
      const numbers = function* () {
        while (read < 400) {
          most = Math.max(most, ++read - taken);
          yield read;
        }
      };
      await executor.map("increment", numbers(), { concurrency, ordered }).forEach(() => taken++);
      assert.deepEqual([taken, most], [400, concurrency]);
    }
    assert.throws(() => executor.map("echo", [], { concurrency: 0 }), /"concurrency" must be/);
  });
}

testEverywhere("concurrency holds for an async input, and after a failure under a key", async ({ create }) => {
  let [read, taken, most] = [0, 0, 0];
  const inputs = async function* () {
    for (const n of range(20)) {
      most = Math.max(most, ++read - taken);
      yield { n, bad: 7 };
    }
  };
  const results = create().map("failOn", inputs(), { concurrency: 2, key: "k" }).recover(() => "failed");
  await results.forEach(() => taken++);
  assert.deepEqual([taken, most], [20, 2]);
});
