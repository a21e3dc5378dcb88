import assert from "node:assert/strict";
import { test } from "node:test";
import { Completer, Task } from "@scope/async-task";
import { assertRefused, fail, flush, never, rejection, reportsOf } from "./support.ts";

/** Lazy tasks that end when their gates say so. */
function gated(count: number) {
  const gates = Array.from({ length: count }, () => new Completer<string>());
  const reports: string[] = [];
  const progress = ({ count, total }: { count: number; total: number }) => reports.push(`${count}/${total}`);
  return { gates, tasks: gates.map((gate) => new Task(() => gate.promise)), reports, progress };
}

test("whenAll starts its tasks, reports progress and gives the values in input order", async () => {
  const { gates, tasks, reports, progress } = gated(3);
  const all = Task.whenAll(new Set(tasks), { progress });
  assert.ok(all.isRunning && tasks.every((task) => task.isRunning));
  for (const index of [2, 0, 1]) gates[index].complete(`v${index}`);
  assert.deepEqual(await all, ["v0", "v1", "v2"]);
  assert.deepEqual(reports, ["1/3", "2/3", "3/3"]);
});

test("whenAll waits for every task, and gives the failures in one AggregateError", async () => {
  const { gates, tasks } = gated(4);
  const all = Task.whenAll(tasks);
  gates[2].completeError("second");
  gates[0].completeError("first");
  tasks[1].cancel();
  await flush();
  assert.equal(all.state, "running");
  gates[3].complete("fine");
  const error = await rejection(all);
  assert.ok(error instanceof AggregateError);
  assert.deepEqual([error.errors, all.state], [["first", "second"], "failed"]);
});

test("cancellations alone cancel whenAll with the reason", async () => {
  const cancelled = new Task(never);
  const all = Task.whenAll([new Task(() => 1), cancelled]);
  cancelled.cancel("stop");
  assert.deepEqual([await rejection(all), all.state], ["stop", "cancelled"]);
});

test("cancelling a combinator leaves its tasks running", () => {
  const { tasks } = gated(2);
  Task.whenAll(tasks).cancel();
  Task.whenAny(tasks).cancel();
  assert.ok(tasks.every((task) => task.isRunning));
});

test("waitAll is whenAll as a plain promise of nothing", async () => {
  const counts: number[] = [];
  const task = new Task(() => 1);
  const waiting = Task.waitAll([task, task], { progress: ({ count }) => counts.push(count) });
  assert.deepEqual([waiting instanceof Task, await waiting, counts], [false, undefined, [1, 2]]);
  assert.ok(await rejection(Task.waitAll([new Task(() => fail("no"))])) instanceof AggregateError);
});

test("whenAny gives the first task to end, however it ended", async () => {
  for (const state of ["completed", "failed", "cancelled"]) {
    const { gates, tasks, reports, progress } = gated(2);
    const any = Task.whenAny(tasks, { progress });
    if (state === "completed") gates[1].complete("b");
    else if (state === "failed") gates[1].completeError("b");
    else tasks[1].cancel();
    const { task, index } = await any;
    assert.equal(task, tasks[1]);
    assert.deepEqual([index, task.ignore().state, tasks[0].state, reports], [1, state, "running", ["1/2"]]);
    tasks[0].cancel();
    assert.deepEqual(reports, ["1/2", "2/2"]);
  }
});

test("whenAny prefers a task that had already ended, and still starts the others", async () => {
  const lazy = new Task(() => "lazy");
  assert.equal((await Task.whenAny([lazy, Task.run(() => "done")])).index, 1);
  assert.equal(lazy.result, "lazy");
});

test("whenEach emits every task in finishing order, even to a late listener", async () => {
  const { gates, tasks, reports, progress } = gated(3);
  const each = Task.whenEach(tasks, { progress });
  tasks[2].cancel();
  gates[0].completeError("no");
  gates[1].complete("yes");
  await flush();
  const seen = (await each.toArray()).map(({ task, index }) => `${index} ${task.ignore().state}`);
  assert.deepEqual(seen, ["2 cancelled", "0 failed", "1 completed"]);
  assert.deepEqual(reports, ["1/3", "2/3", "3/3"]);
});

test("whenEach loses no task that its progress callback ends", async () => {
  const { tasks } = gated(3);
  const each = Task.whenEach(tasks, { progress: () => tasks.forEach((task) => task.cancel()) });
  tasks[1].cancel();
  assert.deepEqual((await each.toArray()).map(({ index }) => index), [1, 0, 2]);
});

test("a throwing progress callback is reported and changes no result", async () => {
  const reports = await reportsOf(async () => {
    assert.deepEqual(await Task.whenAll([new Task(() => 1)], { progress: () => fail("bar") }), [1]);
  });
  assert.deepEqual(reports, ["bar"]);
});

test("an empty list gives [], nothing, an empty stream, and for whenAny a RangeError", async () => {
  assert.deepEqual(await Task.whenAll([]), []);
  assert.equal(await Task.waitAll([]), undefined);
  assert.deepEqual(await Task.whenEach([]).toArray(), []);
  assert.throws(() => Task.whenAny([]), RangeError);
});

test("combinators refuse bad arguments before starting anything", () => {
  const task = new Task(() => {});
  for (const combine of [Task.whenAll, Task.waitAll, Task.whenAny, Task.whenEach] as typeof Task.waitAll[]) {
    assertRefused([
      [() => combine(undefined as never), TypeError, "tasks"],
      [() => combine([task, Promise.resolve() as never]), TypeError, "tasks[1]"],
      [() => combine([task], { progress: 1 as never }), TypeError, "progress"],
    ]);
  }
  assert.equal(task.state, "created");
});
