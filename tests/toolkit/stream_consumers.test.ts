import assert from "node:assert/strict";
import { test } from "node:test";
import { Stream, Task } from "@scope/async-task";

/** An endless stream, and whether it has been cancelled. */
function counting() {
  const state = { isCancelled: false };
  const stream = Stream.from(function* () {
    try {
      for (let n = 0;; n++) yield n;
    } finally {
      state.isCancelled = true;
    }
  }());
  return { stream, state };
}

test("reduce gives what an array's does, with and without an initial value", async () => {
  const join = (text, value, index) => `${text},${index}:${value}`;
  for (const values of [["a"], ["a", "b", "c"]]) {
    for (const initial of [[], [undefined], ["start"]]) {
      assert.equal(await Stream.from(values).reduce(join, ...initial), values.reduce(join, ...initial));
    }
  }
  assert.equal(await Stream.from([]).reduce(join, 7), 7);
  await assert.rejects(Stream.from([]).reduce(join), { name: "TypeError", message: /empty/ });
});

test("forEach and reduce wait for an async function before the next value", async () => {
  const steps = [];
  const visit = async (value, index) => {
    steps.push(`begin ${value}`);
    await Task.sleep(0);
    steps.push(`end ${index}`);
  };
  assert.equal(await Stream.from(["a", "b"]).forEach(visit), undefined);
  assert.deepEqual(steps, ["begin a", "end 0", "begin b", "end 1"]);
  assert.equal(await Stream.from([1, 2, 3]).reduce((sum, n) => Promise.resolve(sum + n), 0), 6);
});

test("an error of the function or of the stream rejects them, and cancels the source", async () => {
  const failure = new Error("enough");
  const fail = () => {
    throw failure;
  };
  const uses = [
    (stream) => stream.forEach(fail),
    (stream) => stream.reduce(() => Promise.reject(failure)),
    (stream) => stream.map(fail).forEach(() => {}),
  ];
  for (const use of uses) {
    const { stream, state } = counting();
    await assert.rejects(use(stream), (error) => error === failure);
    assert.ok(state.isCancelled);
  }
  for (const method of ["forEach", "reduce"]) assert.throws(() => Stream.from([])[method](1), /must be a function/);
});
