import assert from "node:assert/strict";
import { CloneError, ExecutorClosedError, Stream, Task, TimeoutError, WorkerCrashedError } from "@scope/async-task";
import {
  begin,
  failureOf,
  open,
  range,
  testEverywhere,
  testOnWorkers,
  testWithBoard,
  until,
} from "../support/executors.ts";

/** The values of a stream, and the error that ended it. */
async function drain(stream, onValue = () => {}) {
  const values = [];
  try {
    for await (const value of stream) {
      values.push(value);
      await onValue(value);
    }
  } catch (error) {
    return { values, error };
  }
  return { values };
}

function* endless(state, toInput = (n) => n) {
  try {
    for (;;) yield toInput(state.read++);
  } finally {
    state.isClosed = true;
  }
}

async function* asAsync(iterable) {
  yield* iterable;
}

for (const name of ["count", "countAsync"]) {
  testEverywhere(`${name}: a stream starts when listened to, and gives every value`, async ({ create }) => {
    const executor = create();
    const stream = executor.stream(name, { to: 2000 });
    assert.ok(stream instanceof Stream);
    assert.deepEqual(executor.info.workers, []);
    assert.deepEqual(await stream.toArray(), range(2000));
    assert.deepEqual(await executor.stream(name, { to: 50 }, { buffer: 1 }).toArray(), range(50));
    assert.deepEqual(await executor.stream(name, { to: 0 }).toArray(), []);
  });

  testEverywhere(`${name}: leaving the loop or cancelling runs finally and frees the worker`, async ({ create }) => {
    const executor = create({ parallelism: 1, killAfter: Infinity });
    for await (const value of executor.stream(name, {})) if (value === 3) break;
    const controller = new AbortController();
    const { values, error } = await drain(
      executor.stream(name, {}, { signal: controller.signal }),
      () => controller.abort("no more"),
    );
    assert.deepEqual([values, error], [[0], "no more"]);
    assert.deepEqual(await executor.run("takeLog"), ["finally", "finally"]);
  });

  testEverywhere(`${name}: a graceful close ends an open stream without a kill`, async ({ create }) => {
    const executor = create({ killAfter: Infinity });
    const { values, error } = await drain(executor.stream(name, {}), () => executor.close());
    assert.ok(error instanceof ExecutorClosedError);
    assert.deepEqual(values, range(values.length));
    assert.equal(executor.info.status, "closed");
  });
}

testWithBoard("a generator runs at most buffer values ahead", async ({ create, board }) => {
  const stream = create().stream("count", { to: 40, produced: 0 }, { buffer: 5 });
  const { values } = await drain(stream, async (value) => {
    if (value === 0) await until(() => board[0] >= 5);
    await Task.sleep(1);
    assert.ok(board[0] <= value + 1 + 5, `${board[0]} made when ${value + 1} were taken`);
  });
  assert.deepEqual(values, range(40));
});

testEverywhere("a generator's failure follows its values", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const thrown = await drain(executor.stream("count", { failAt: 3 }));
  assert.deepEqual([thrown.values, thrown.error.message], [[0, 1, 2], "failed at 3"]);
  const uncloneable = await drain(executor.stream("count", { uncloneableAt: 2 }));
  assert.ok(uncloneable.error instanceof CloneError && uncloneable.values.length === 2);
  assert.deepEqual(await executor.run("takeLog"), ["finally", "finally"]);
  assert.match((await drain(executor.stream("increment", 1))).error.message, /not a generator/);
  assert.ok((await drain(executor.stream("countAsync", {}, { timeout: 5 }))).error instanceof TimeoutError);
});

testOnWorkers("a crash midway delivers the values already sent, then the error", async ({ create }) => {
  const executor = create();
  const { values, error } = await drain(
    executor.stream("countAsync", { crashAt: 9 }),
    () => until(() => executor.info.restarts === 1),
  );
  assert.deepEqual(values, range(9));
  assert.ok(error instanceof WorkerCrashedError);
});

for (const [kind, wrap] of [["sync", (inputs) => inputs], ["async", asAsync]]) {
  testEverywhere(`map over a ${kind} iterable gives every result, in order or not`, async ({ create }) => {
    const executor = create();
    const expected = range(3000).map((n) => n + 1);
    assert.deepEqual(await executor.map("increment", wrap(range(3000))).toArray(), expected);
    const unordered = await executor.map("increment", wrap(range(3000)), { ordered: false }).toArray();
    assert.deepEqual(unordered.sort((a, b) => a - b), expected);
    assert.deepEqual(await executor.map("increment", wrap([])).toArray(), []);
  });

  testEverywhere(
    `map reads an endless ${kind} iterable only as fast as results are taken, and closes it`,
    async ({ create }) => {
      const executor = create();
      const state = { read: 0 };
      const stream = executor.map("increment", wrap(endless(state)));
      assert.equal(state.read, 0);
      for await (const result of stream) {
        if (result === 1) await executor.idle();
        assert.ok(state.read - result <= (result === 1 ? 9 : 4097), `${state.read} read for ${result}`);
        if (result === 10_000) break;
      }
      await until(() => state.isClosed);
      assert.deepEqual([executor.info.queued, executor.info.running], [0, 0]);
    },
  );

  testEverywhere(`a ${kind} iterable that throws ends map after the earlier results`, async ({ create }) => {
    function* inputs() {
      yield* [1, 2];
      throw new Error("unreadable");
    }
    const { values, error } = await drain(create().map("increment", wrap(inputs())));
    assert.deepEqual([values, error.message], [[2, 3], "unreadable"]);
  });

  testEverywhere(`map over a ${kind} iterable waits for room in a bounded queue`, async ({ create }) => {
    const executor = create({ maxQueue: 0 });
    const maps = range(2).map(() => executor.map("echo", wrap(range(60))).toArray());
    assert.deepEqual(await Promise.all(maps), [range(60), range(60)]);
  });
}

testWithBoard(
  "a slow early item stops an ordered map from reading on, and not an unordered one",
  async ({ create, board }) => {
    const executor = create();
    await executor.start();
    const state = { read: 0 };
    const ordered = executor.map("step", endless(state, (n) => ({ result: n, gate: n === 0 ? 0 : undefined }))).take(20)
      .toArray();
    await until(() => executor.info.completed === 7);
    await Task.sleep(10);
    assert.equal(state.read, 8);
    open(board, 0);
    assert.deepEqual(await ordered, range(20));
    await executor.broadcast("echo");

    const inputs = range(100).map((n) => ({ result: n, gate: n === 0 ? 1 : undefined }));
    let taken = 0;
    // By now "step" may be measured short. Without shared memory, a timeout keeps the window from waiting behind item 0.
    const { values } = await drain(
      executor.map("step", inputs, { ordered: false, timeout: 1e9 }),
      () => ++taken === 50 && open(board, 1),
    );
    assert.ok(values.indexOf(0) >= 50);
  },
);

testEverywhere("map gives results while its async input stalls", async ({ create }) => {
  async function* stalling() {
    yield 1;
    await new Promise(() => {});
  }
  assert.deepEqual(await create().map("increment", stalling()).take(1).toArray(), [2]);
});

testEverywhere("for await stops a map at its first failure, and handleError carries on", async ({ create }) => {
  const executor = create();
  const inputs = range(10_000).map((n) => ({ n, bad: [2, 5] }));
  const { values, error } = await drain(executor.map("failOn", inputs));
  assert.deepEqual([values, error.message], [[0, 1], "bad 2"]);
  const { queued, running, completed } = executor.info;
  assert.ok(queued === 0 && running === 0 && completed < 100);

  const errors = [];
  const handled = executor.map("failOn", inputs.slice(0, 7)).handleError((error) => errors.push(error.message));
  assert.deepEqual([await handled.toArray(), errors], [[0, 1, 3, 4, 6], ["bad 2", "bad 5"]]);
});

testEverywhere("map reports progress, with a total where it is known", async ({ create }) => {
  const executor = create();
  const known = [];
  await executor.map("echo", new Set([1, 2, 3]), { progress: (step) => known.push(step) }).toArray();
  assert.deepEqual(known, [1, 2, 3].map((count) => ({ count, total: 3 })));
  const unknown = [];
  await executor.map("echo", endless({ read: 0 }), { progress: (step) => unknown.push(step) }).take(1).toArray();
  assert.deepEqual(unknown[0], { count: 1, total: undefined });
});

testEverywhere("a signal or a close ends a map with one error, and cancels its items", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  await begin(executor);
  const controller = new AbortController();
  const errors = [];
  const mapped = (options) =>
    executor.map("echo", endless({ read: 0 }), options).handleError((error) => errors.push(error)).toArray();
  const [aborted, closed] = [mapped({ signal: controller.signal }), mapped()];
  controller.abort("enough");
  await aborted;
  await Promise.all([executor.close(), closed]);
  assert.ok(errors.length === 2 && errors[0] === "enough" && errors[1] instanceof ExecutorClosedError);
  assert.deepEqual([executor.info.cancelled, executor.info.completed], [8, 0]);
  assert.equal((await failureOf(create().map("nope", [1]).toArray())).code, "UNKNOWN_TASK");
});

testEverywhere("a map that is left from within its input ends the pending read, and the input", async ({ create }) => {
  const executor = create();
  const state = { leave: undefined, isClosed: false };
  function* inputs() {
    try {
      for (;; state.leave?.()) yield () => "cannot be cloned, so each item fails";
    } finally {
      state.isClosed = true;
    }
  }
  const results = executor.map("echo", inputs())[Symbol.asyncIterator]();
  await executor.idle();
  state.leave = () => results.return();
  assert.deepEqual(await results.next(), { done: true, value: undefined });
  assert.ok(state.isClosed);
});
