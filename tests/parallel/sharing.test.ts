// The sharing of work on more cores than a test has, in virtual time.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Pace } from "../../src/parallel/pace.ts";
import { FOR_RESULTS, FOR_STREAM, FOR_TOTALS } from "../../src/parallel/run.ts";
import { seeded } from "../support/random.ts";
import { SHAPES, simulate } from "../support/simulated_cores.ts";

test("every item is given once and in order, on any number of cores", async () => {
  for (let seed = 0; seed < 40; seed++) {
    const { random, pick } = seeded(seed);
    const unevenness = pick(0, 1, 8);
    const items = Array.from({ length: pick(1, 2, 3, 50, 2000) }, () => random() ** unevenness * pick(0.01, 1, 5));
    const options = { cores: pick(2, 3, 16, 64), callerHelps: random() < 0.7, copyMs: pick(0, 0, 0.1) };
    const { ranges } = await simulate(items, pick(FOR_RESULTS, FOR_TOTALS, FOR_STREAM), options);
    assert.deepEqual(
      [0, ...ranges.map(([, end]) => end)],
      [...ranges.map(([start]) => start), items.length],
      `seed ${seed}`,
    );
  }
});

test("long work keeps most of 4 and of 16 cores busy, however its items are shaped", async () => {
  for (const [name, shape] of Object.entries(SHAPES)) {
    for (const cores of [4, 16]) {
      const { speed } = await simulate(shape(20_000), FOR_TOTALS, { cores });
      assert.ok(speed > 0.6 * cores, `${name} on ${cores} cores: ${speed}`);
    }
  }
});

test("dealing parts ahead does not cut the work that is left into crumbs", async () => {
  const { ranges } = await simulate(SHAPES.even(1000), FOR_TOTALS, { cores: 2 });
  assert.ok(ranges.length < 200, `${ranges.length} parts`);
});

test("workers start only as far as they pay", async () => {
  const workersFor = async (items, copyMs) => (await simulate(items, FOR_RESULTS, { cores: 64, copyMs })).workers;
  assert.equal(await workersFor(SHAPES.even(100)), 0);
  assert.equal(await workersFor([100, ...Array(1000).fill(0.01)]), 0, "a first item that sets something up");
  assert.equal(await workersFor(Array(2000).fill(1), 3), 0, "results that cost more to copy than to make");
  assert.equal(await workersFor([1000, 1000, 1000, 1000]), 2);
  assert.ok(await workersFor(Array(2000).fill(1), 0.5) <= 3);
  assert.ok(await workersFor(SHAPES.even(500)) < 16);
});

test("while the cores look busy, one large item starts no worker", () => {
  const pace = new Pace(20);
  for (let part = 0; part < 30; part++) pace.computed(10, 10);
  pace.computed(1, 100);
  const workersWith = (headroom) => pace.workersFor(pace.msLeft(300), { running: 0, earlierMs: 0, headroom });
  assert.equal(workersWith(0.3), 0);
  assert.ok(workersWith(1) > 0);
});
