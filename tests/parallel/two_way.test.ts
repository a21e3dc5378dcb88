import assert from "node:assert/strict";
import { test } from "node:test";
import { callback, CloneError } from "@scope/async-task";
import { parallel } from "@scope/async-task/parallel";
import * as work from "../fixtures/loop_work.ts";
import * as shapes from "../fixtures/shapes.ts";
import { failureOf, range } from "../support/executors.ts";
import { bringWorkersIn } from "../support/loops.ts";
import { fixture } from "../support/runtime.ts";

const { Money, Overdrawn, Vector } = shapes;
const MODES = { "in the caller": { parallelism: 1 }, "in workers": { parallelism: 2, callerHelps: false } };

for (const [mode, options] of Object.entries(MODES)) {
  for (const [list, classes] of [["the module's list", undefined], ["a given list", shapes.classes.toReversed()]]) {
    test(`items, arguments, results and errors of a loop keep their classes, with ${list}, ${mode}`, async () => {
      await using cores = parallel(shapes, fixture("shapes"), { ...options, classes });
      const vectors = range(200).map((n) => new Vector(n, -n));
      const scaled = await cores.from(vectors).map(shapes.scaled, new Vector(2, 1)).toArray();
      assert.deepEqual(scaled, range(200).map((n) => new Vector(2 * n, -n)));
      assert.deepEqual(await cores.range(0, 3).map(shapes.makeVector).map(shapes.lengthOf).toArray(), [0, 5, 10]);
      assert.deepEqual(await cores.from([new Vector(3, 4)]).map(shapes.lengthOf).toArray(), [5]);
      assert.deepEqual((await cores.range(1, 3).map(shapes.makeMoney).toArray()).map(({ cents }) => cents), [1, 2]);
      const error = await failureOf(cores.range(0, 3).forEach(shapes.overdraw));
      assert.ok(error instanceof Overdrawn && error.missing instanceof Money);
    });
  }

  test(`a callback among the arguments or the items serves every part, ${mode}`, async () => {
    await using cores = parallel(work, fixture("loop_work"), options);
    const asked = [];
    const double = callback((n) => (asked.push(n), 2 * n));
    assert.deepEqual(
      await cores.range(0, 400).map(work.askFor, { ask: double }).toArray(),
      range(400).map((n) => 2 * n),
    );
    assert.deepEqual(asked.sort((a, b) => a - b), range(400));
    const items = range(50).map((n) => callback(() => n));
    assert.deepEqual(await cores.from(items).map(work.callIt).toArray(), range(50));
    const refusal = new RangeError("not that one");
    const refuse = callback(() => Promise.reject(refusal));
    assert.equal((await failureOf(cores.range(0, 5).forEach(work.askFor, { ask: refuse }))).message, refusal.message);
  });

  test(`a bare function among the arguments is refused with the name of callback, ${mode}`, async () => {
    await using cores = parallel(work, fixture("loop_work"), options);
    const error = await failureOf(cores.range(0, 5).forEach(work.askFor, { ask: () => 1 }));
    assert.ok(error instanceof CloneError);
    assert.match(error.message, /callback/);
  });
}

test("a callback serves the workers of a caller that computes too", async () => {
  await using cores = parallel(work, fixture("loop_work"), { parallelism: 3 });
  await bringWorkersIn(cores);
  const answers = await cores.range(0, 600).map(work.spin, 0.1).map(work.askFor, { ask: callback((n) => -n - 1) })
    .toArray();
  assert.deepEqual(answers, range(600).map((n) => -n - 1));
});

test("a list of classes that the workers would not have is refused at once", () => {
  assert.throws(() => parallel(work, fixture("loop_work"), { classes: [Vector] }), /differ: Vector is in the caller's/);
  assert.throws(() => parallel(shapes, fixture("shapes"), { classes: [Vector] }), /differ: Money is in the module's/);
  assert.throws(() => parallel(shapes, fixture("shapes"), { classes: Vector }), /"classes" must be an array/);
});
