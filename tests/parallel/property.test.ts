// Random chains of steps on real threads, held against a plain loop.
import assert from "node:assert/strict";
import * as work from "../fixtures/loop_work.ts";
import { hasSharedMemory, range } from "../support/executors.ts";
import { bringWorkersIn, testLoops } from "../support/loops.ts";
import { seeded } from "../support/random.ts";

const CHAINS = 120;

function randomCase(seed) {
  const { random, pick } = seeded(seed);
  const below = (limit) => Math.floor(random() * limit);
  const length = pick(0, 1, 2, 7, 60, 200, 200);
  const refused = () => [below(2 * length), below(2 * length)];
  const steps = Array.from({ length: below(4) }, () =>
    pick(
      ["map", pick(work.plus, work.plusLater), below(5)],
      ["map", pick(work.refuse, work.refuseLater), refused()],
      ["filter", pick(work.isMultiple, work.isMultipleLater), 1 + below(3)],
      ["flatMap", pick(work.repeat, work.repeatLater), 3],
      ["flatMap", pick(work.neighbours, work.neighboursLater)],
    ));
  return {
    length,
    source: pick("range", "array", "typed array", "iterator", "async iterator"),
    steps,
    end: pick("toArray", "count", "find", "forEach", "reduce", "async reduce", "for await"),
    least: below(length + 20),
    abortAt: random() < 0.15 ? below(length) : Infinity,
    crashAt: random() < 0.06 ? below(length) : -1,
  };
}

function sourceOf(cores, { source, length }, options) {
  if (source === "range") return cores.range(0, length, options);
  const items = range(length);
  const later = async function* () {
    yield* items;
  };
  const forms = {
    array: items,
    "typed array": Int32Array.from(items),
    iterator: items.values(),
    "async iterator": later(),
  };
  return cores.from(forms[source], options);
}

async function* plainLoop(items, [step, ...rest]) {
  if (!step) return yield* items;
  const [kind, fn, ...args] = step;
  for await (const item of items) {
    const value = await fn(item, ...args);
    yield* plainLoop(kind === "map" ? [value] : kind === "flatMap" ? value : value ? [item] : [], rest);
  }
}

/** Both leave in `seen` what a `for await` has been given. */
async function endPlainly(items, { end, least }, seen) {
  const all = end === "for await" ? seen : [];
  for await (const item of items) {
    if (end === "find" && item >= least) return item;
    all.push(item);
  }
  return { toArray: all, count: all.length, reduce: all.map((n) => `${n},`).join(""), "async reduce": all }[end];
}

async function endInParallel(loop, { end, least }, seen) {
  if (end === "find") return loop.find(work.isAtLeast, least);
  if (end === "forEach") return loop.forEach(work.identity);
  if (end === "reduce") return loop.reduce(work.noText, work.addText, work.joinTexts);
  if (end === "async reduce") return loop.reduce(work.noList, work.addToList, work.joinLists);
  if (end !== "for await") return loop[end]();
  for await (const item of loop) seen.push(item);
}

async function outcomeOf(run) {
  const seen = [];
  return await run(seen).then((value) => ({ value, seen }), (error) => ({ error: error.code ?? `${error}`, seen }));
}

testLoops("random chains give what a plain loop gives, and no item runs twice", async (cores, mode) => {
  const endings = new Set();
  for (let seed = 0; seed < CHAINS; seed++) {
    const chosen = randomCase(seed);
    const { length, steps, abortAt, crashAt } = chosen;
    const label = `seed ${seed}: ${JSON.stringify(chosen, (_, value) => value?.name ?? value)}`;
    const controller = new AbortController();
    const progress = ({ count }) => count > abortAt && controller.abort("stopped");
    const runs = hasSharedMemory ? new Int32Array(new SharedArrayBuffer(4 * length)) : undefined;
    const start = sourceOf(cores, chosen, { signal: controller.signal, progress })
      .map(work.mark, runs).map(work.spin, 0.1).map(work.crashInWorker, crashAt);
    const loop = steps.reduce((loop, [kind, ...step]) => loop[kind](...step), start);

    const actual = await outcomeOf((seen) => endInParallel(loop, chosen, seen));
    const expected = await outcomeOf((seen) => endPlainly(plainLoop(range(length), steps), chosen, seen));
    const hasCrashed = actual.error === "WORKER_CRASHED" && crashAt >= 0;
    if (hasCrashed || actual.error === "stopped" && controller.signal.aborted) {
      assert.deepEqual(actual.seen, expected.seen.slice(0, actual.seen.length), label);
    } else assert.deepEqual(actual, expected, label);
    const leastRuns = actual.error || chosen.end === "find" ? 0 : 1;
    assert.ok(runs?.every((count) => count >= leastRuns && count <= 1) ?? true, label);

    endings.add(actual.error?.replace(/ \d+$/, "") ?? "result");
    if (hasCrashed && mode === "together") await bringWorkersIn(cores);
  }
  const wanted = ["result", "Error: refused", "stopped", ...mode === "workers only" ? ["WORKER_CRASHED"] : []];
  assert.deepEqual(wanted.filter((ending) => !endings.has(ending)), []);
});
