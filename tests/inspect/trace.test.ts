import assert from "node:assert/strict";
import { test } from "node:test";
import { trace } from "@scope/async-task/inspect";
import { begin, failureOf, range, testEverywhere, until } from "../support/executors.ts";
import { taskEvent as task, workerEvent as worker } from "../support/observing.ts";

/** What a viewer would read. */
function read(timeline) {
  const { traceEvents, otherData } = JSON.parse(JSON.stringify(timeline));
  const withPhase = (phase) => traceEvents.filter(({ ph }) => ph === phase);
  const named = (name) => withPhase("M").filter((event) => event.name === name);
  const tracks = named("thread_name");
  const trackOf = ({ pid, tid }) => tracks.find((track) => track.pid === pid && track.tid === tid).args.name;
  return {
    dropped: otherData.droppedEvents,
    processes: named("process_name").map(({ args }) => args.name),
    slices: withPhase("X").map((event) => ({ ...event, track: trackOf(event) })),
    marks: withPhase("I").map((event) => `${trackOf(event)}: ${event.name}`),
    queue: withPhase("C").map(({ ts, args }) => [ts, args.length]),
  };
}

function fed(events, options) {
  const timeline = trace(options);
  for (const event of events) timeline(event);
  return read(timeline);
}

const places = ({ slices }) => slices.map(({ track, ts, dur }) => [track, ts, ts + dur]);

testEverywhere("each task is a slice on its worker's track, and none overlap", async ({ create }) => {
  const timeline = trace();
  const executor = create({ observe: timeline });
  await executor.map("increment", range(3000)).toArray();
  await Promise.all(range(500).map((n) => executor.run("double", n)));
  const { slices, queue, dropped } = read(timeline);
  assert.deepEqual([slices.length, slices.filter(({ name }) => name === "double").length, dropped], [3500, 500, 0]);
  for (const [index, { track, tid, ts, dur }] of slices.entries()) {
    assert.match(track, /^Worker [12]$/);
    assert.ok(dur >= 0 && (slices[index + 1]?.tid !== tid || ts + dur <= slices[index + 1].ts));
  }
  assert.ok(queue.some(([, length]) => length > 1) && queue.every(([, length]) => length >= 0));
  assert.equal(queue.at(-1)[1], 0);
});

testEverywhere("cancelling tasks that may have ended unheard leaves each worker one row", async ({ create }) => {
  const timeline = trace();
  const executor = create({ observe: timeline });
  for (const _ of range(5)) {
    const executions = range(1000).map((n) => executor.run("increment", n));
    for (let n = 0; n < 990; n += 50) await executions[n].then(() => executions[n + 3].cancel());
    await executor.idle();
  }
  assert.deepEqual(read(timeline).slices.filter(({ track }) => track.includes("row")), []);
});

testEverywhere("tasks that run at once in a worker have rows of their own", async ({ create }) => {
  const timeline = trace();
  const executor = create({ observe: timeline, parallelism: 1, tasksPerWorker: 2 });
  const { execution } = await begin(executor, "untilAborted");
  // A browser's coarse clock could give both tasks one start, which leaves open who gets the first row.
  const begun = performance.now();
  await until(() => performance.now() > begun + 1);
  await failureOf(executor.run("untilAborted", undefined, { timeout: 5 }));
  execution.cancel();
  await executor.idle();
  assert.deepEqual(read(timeline).slices.map(({ track, args }) => [args.outcome, track]).sort(), [
    ["cancelled", "Worker 1"],
    ["failed", "Worker 1, row 2"],
  ]);
});

test("times are in microseconds, and the queue's length follows from the waits", () => {
  const shown = fed([
    worker(1, "ready"),
    task(2, 3, { waitTime: 2 }),
    task(4, 0, { waitTime: 3, outcome: "cancelled", workerId: undefined, name: "late" }),
    task(5, 0.25, { waitTime: 4 }),
    worker(6, "retired"),
  ]);
  assert.deepEqual(places(shown), [["Worker 1", 2000, 5000], ["Worker 1", 5000, 5250]]);
  assert.deepEqual(shown.slices[0].args, { outcome: "completed", waitTime: 2 });
  assert.deepEqual(shown.queue, [[0, 1], [1000, 3], [2000, 2], [4000, 1], [5000, 0]]);
  assert.deepEqual(shown.marks, ["Queue: late", "Worker 1: ready", "Worker 1: retired"]);
});

test("a cancelled task ends where the next starts, unless its worker runs several at once", () => {
  const tasks = [task(1, 9, { outcome: "cancelled" }), task(2, 1)];
  assert.deepEqual(places(fed([worker(0, "ready"), ...tasks])), [["Worker 1", 1000, 2000], ["Worker 1", 2000, 3000]]);
  assert.deepEqual(places(fed([worker(0, "ready", { tasksPerWorker: 2 }), ...tasks])), [
    ["Worker 1", 1000, 10_000],
    ["Worker 1, row 2", 2000, 3000],
  ]);
});

test("tasks that a coarse clock gives one start share a row", () => {
  const tasks = [task(1, 0.3), task(1, 8, { outcome: "cancelled" }), task(1, 0)];
  const rows = places(fed([worker(0, "ready"), ...tasks]));
  assert.deepEqual(rows, [["Worker 1", 1000, 1000], ["Worker 1", 1000, 1000], ["Worker 1", 1000, 1300]]);
});

test("executors that share a trace are processes of their own", () => {
  const shown = fed([task(0, 1), task(0, 1, { executorId: 2 })]);
  assert.deepEqual(shown.processes, ["Executor 1", "Executor 2"]);
  assert.deepEqual(shown.slices.map(({ pid, track }) => [pid, track]), [[1, "Worker 1"], [2, "Worker 1"]]);
});

test("a full trace keeps the latest events, and says how many it has dropped", () => {
  const tasks = range(10).map((n) => task(n, 1, { waitTime: n }));
  const shown = fed(tasks, { maxEvents: 3 });
  assert.deepEqual(shown.slices.map(({ ts }) => ts), [7000, 8000, 9000]);
  assert.deepEqual([shown.dropped, shown.processes], [7, ["Executor 1 (7 earlier events dropped)"]]);
  assert.deepEqual(shown.marks, ["Queue: 7 earlier events dropped"]);
  assert.deepEqual(shown.queue, [[8000, 1], [9000, 0]]);
  assert.deepEqual([fed(tasks, { maxEvents: 10 }).processes, fed(tasks, { maxEvents: Infinity }).slices.length], [
    ["Executor 1"],
    10,
  ]);
  assert.equal(fed(range(100_001).map((n) => task(n, 1))).dropped, 1);
});

test("an empty trace is valid, and a bad option is named", () => {
  assert.deepEqual(fed([]).slices, []);
  assert.throws(
    () => trace({ maxEvents: 0 }),
    /^RangeError: Cannot create a trace: "maxEvents" must be a whole number/,
  );
  assert.throws(() => trace(100), /^TypeError: Cannot create a trace: "options" must be an object/);
});
