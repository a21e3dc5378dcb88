import assert from "node:assert/strict";
import { test } from "node:test";
import { metrics } from "@scope/async-task/inspect";
import { begin, failureOf, range, testEverywhere, testOnWorkers } from "../support/executors.ts";
import { block, recorder, taskEvent as task, workerEvent as worker } from "../support/observing.ts";
import { seeded } from "../support/random.ts";

function fed(events) {
  const stats = metrics();
  for (const event of events) stats(event);
  return stats;
}

/** Runs `read` while `performance.now()` is `time`. */
function at(time, read) {
  const { now } = performance;
  performance.now = () => time;
  try {
    return read();
  } finally {
    performance.now = now;
  }
}

const utilizationAt = (time, stats) => Number(at(time, stats.snapshot).utilization.toFixed(6));

testEverywhere("it counts what an executor does, by name", async ({ create }) => {
  const stats = metrics();
  const executor = create({ observe: stats });
  await executor.map("increment", range(3000)).toArray();
  await failureOf(executor.run("throwError", "type"));
  const { tasks, utilization } = stats.snapshot();
  assert.deepEqual(Object.entries(tasks).map(([name, { count, failed }]) => [name, count, failed]), [
    ["increment", 3000, 0],
    ["throwError", 1, 1],
  ]);
  assert.ok(utilization >= 0 && utilization <= 1 && tasks.increment.waitTime.max > 0);
  assert.match(String(stats), /^increment +3000 +0 /m);
  stats.reset();
  assert.deepEqual(stats.snapshot(), { utilization: 0, tasks: {} });
  assert.equal(String(stats), "No task has ended.");
});

test("percentiles are within 3% of the exact ones, from nanoseconds to days", () => {
  const { random } = seeded(1);
  const distributions = {
    even: () => 100 * random(),
    "long tail": () => 0.05 / random() ** 2,
    "two peaks": () => random() < 0.985 ? 0.02 + 0.001 * random() : 900 + 100 * random(),
    "every scale": () => 10 ** (13 * random() - 5),
    "coarse clock": () => Math.floor(1.5 * random()),
    constant: () => 7,
  };
  for (const [shape, draw] of Object.entries(distributions)) {
    for (const count of [1, 2, 7, 100, 20_000]) {
      const times = range(count).map(draw);
      const { waitTime, executionTime } = fed(times.map((ms) => task(0, ms, { waitTime: ms }))).snapshot().tasks.work;
      const sorted = times.toSorted((a, b) => a - b);
      const exact = {
        mean: times.reduce((sum, ms) => sum + ms) / count,
        p50: sorted[Math.ceil(0.5 * count) - 1],
        p99: sorted[Math.ceil(99 * count / 100) - 1],
        max: sorted.at(-1),
      };
      assert.deepEqual(waitTime, executionTime);
      assert.deepEqual([waitTime.mean, waitTime.max], [exact.mean, exact.max]);
      for (const key of ["p50", "p99"]) {
        assert.ok(Math.abs(waitTime[key] - exact[key]) <= 0.03 * exact[key], `${key} of ${count}, ${shape}`);
      }
    }
  }
});

test("a task that never started has no execution time, and one that was refused has no wait either", () => {
  const unstarted = (outcome, waitTime) => task(0, 0, { outcome, waitTime, workerId: undefined });
  const stats = fed([task(0, 4, { waitTime: 2 }), unstarted("cancelled", 6), unstarted("failed", 0)]);
  const { count, failed, waitTime, executionTime } = stats.snapshot().tasks.work;
  assert.deepEqual([count, failed, waitTime.mean, executionTime.mean], [3, 1, 4, 4]);
  const none = { mean: 0, p50: 0, p99: 0, max: 0 };
  assert.deepEqual(fed([unstarted("failed", 0)]).snapshot().tasks.work, {
    count: 1,
    failed: 1,
    waitTime: none,
    executionTime: none,
  });
});

test("past 500 names the others count together, and any name will do", () => {
  const names = ["__proto__", "constructor", ...range(2000).map(String), "__proto__"];
  const tasks = new Map(Object.entries(fed(names.map((name) => task(0, 1, { name }))).snapshot().tasks));
  assert.deepEqual([tasks.size, tasks.get("(other)").count, tasks.get("__proto__").count], [501, 1502, 2]);
});

test("utilization counts each worker for as long as it is in service", () => {
  const second = { workerId: 2 };
  const stats = fed([worker(100, "ready"), task(100, 50), worker(150, "ready", second), task(150, 50, second)]);
  assert.equal(utilizationAt(200, stats), 0.666667);
  stats(worker(200, "retired"));
  assert.equal(utilizationAt(300, stats), 0.4);
  stats(worker(300, "crashed", { workerId: 3 }));
  // Its task is reported after it.
  stats(worker(300, "crashed", second));
  stats(task(250, 50, { ...second, outcome: "failed" }));
  assert.equal(utilizationAt(9000, stats), 0.6);
});

test("after a reset, utilization keeps the workers and forgets the time before", () => {
  const stats = fed([worker(0, "ready"), task(0, 10)]);
  at(1000, stats.reset);
  stats(task(10, 20));
  stats(task(500, 525));
  assert.equal(utilizationAt(1100, stats), 0.25);
});

test("utilization keeps the workers of two executors apart, and takes on one that it has not heard of", () => {
  const other = { executorId: 2 };
  const stats = fed([worker(0, "ready"), worker(0, "ready", other), task(0, 50), task(0, 50, other)]);
  stats(worker(50, "retired", other));
  assert.equal(utilizationAt(150, stats), 0.5);
  assert.equal(utilizationAt(200, fed([task(100, 50)])), 0.5);
});

test("tasks that overlap in a worker count once, however many they are", () => {
  assert.equal(utilizationAt(100, fed([worker(0, "ready"), task(20, 10), task(40, 10), task(25, 35)])), 0.4);
  const short = range(10_000).map((n) => task(n, 0.25));
  const stats = fed([worker(0, "ready"), ...short, task(5000, 5000)]);
  assert.ok(Math.abs(utilizationAt(10_000, stats) - 0.625) < 0.001);
});

test("the table lists the costliest task first", () => {
  const events = [
    task(0, 0.25, { name: "parse" }),
    task(0.25, 1500, { name: "render", waitTime: 12, outcome: "failed" }),
  ];
  assert.deepEqual(at(2000, fed([worker(0, "ready"), ...events]).toString).split("\n"), [
    "task    count  failed  wait mean    p50    p99    max  run mean     p50     p99     max",
    "render      1       1      12 ms  12 ms  12 ms  12 ms     1.5 s   1.5 s   1.5 s   1.5 s",
    "parse       1       0          0      0      0      0    250 µs  250 µs  250 µs  250 µs",
    "Utilization: 75% of 1 worker",
  ]);
});

test("the table ends with a sentence only where the figures warrant one", () => {
  const lastLine = (count, every, ms, waitOf = () => 0, inMap = false) => {
    const tasks = range(count).map((n) => task(1000 + n * every, ms, { waitTime: waitOf(n), inMap }));
    return at(1000 + count * every, fed([worker(1000, "ready"), ...tasks]).toString).split("\n").at(-1);
  };
  assert.match(lastLine(1000, 0.02, 0.002), /^The tasks are too small for run/);
  assert.match(lastLine(100, 10, 2), /^The workers are mostly idle/);
  assert.match(lastLine(100, 10, 10, (n) => 10 * n), /^The queue is where the time goes/);
  assert.match(lastLine(100, 10, 9, () => 1), /^Utilization: 90%/);
  assert.match(lastLine(10, 0.002, 0.002), /^Utilization/, "a few small tasks");
  assert.match(lastLine(2, 10, 10, () => 500), /^Utilization/, "they waited for their worker to start");
  assert.match(lastLine(100, 10, 10, () => 40, true), /^Utilization/, "a map reads ahead");
  assert.match(lastLine(1000, 0.02, 0.002, () => 0, true), /^The workers are mostly idle/, "they are in a map already");
});

test("the workers that executors have not needed are named, and count as idle", () => {
  const ready = (executorId, workerId, maxWorkers) => worker(0, "ready", { executorId, workerId, maxWorkers });
  const stats = fed([ready(1, 1, 2), ready(1, 2, 2), ready(2, 1, 3), task(0, 10), task(0, 10, { workerId: 2 })]);
  const [utilization, sentence] = at(10, stats.toString).split("\n").slice(-2);
  assert.equal(utilization, "Utilization: 67% of 3 workers (of 5 allowed)");
  assert.match(sentence, /^The workers are mostly idle/);
});

testOnWorkers("tasks that are awaited in turn leave the workers mostly idle", async ({ create }) => {
  const stats = metrics();
  const executor = create({ observe: stats, parallelism: 3 });
  for (const n of range(10)) await executor.run("echo", n);
  assert.match(String(stats), /\nThe workers are mostly idle.*$/);
});

testEverywhere("calls that pile up behind a busy worker blame the queue, and a map does not", async ({ create }) => {
  const lastLineAfter = async (submit) => {
    const stats = metrics(), seen = recorder();
    const executor = create({ observe: [stats, seen], parallelism: 1 });
    const { release } = await begin(executor);
    stats.reset();
    const results = submit(executor);
    block(50);
    await Promise.all([release(), results]);
    // Up to the end of the first task, no stall can have left the worker idle.
    return at(seen.tasks()[0].time, stats.toString).split("\n").at(-1);
  };
  const inputs = range(90);
  const flood = (executor) => Promise.all(inputs.map((n) => executor.run("echo", n)));
  assert.match(await lastLineAfter(flood), /^The queue is where the time goes/);
  assert.match(await lastLineAfter((executor) => executor.map("echo", inputs).toArray()), /^Utilization/);
});

test("workers are not called idle while calls miss their deadlines behind tasks that have timed out", () => {
  const missed = { outcome: "failed", code: "TIMEOUT" };
  const queued = range(5).map((n) => task(100 * n, 0, { ...missed, workerId: undefined, waitTime: 100 }));
  const stats = fed([worker(0, "ready"), task(0, 10), task(10, 100, missed), ...queued]);
  assert.match(at(1000, stats.toString), /\nCalls find no free worker.*$/);
});
