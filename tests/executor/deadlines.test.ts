// The run option `deadline`, and `close({ timeout })`.
import assert from "node:assert/strict";
import { ExecutorClosedError, TimeoutError } from "@scope/async-task";
import { metrics } from "@scope/async-task/inspect";
import { begin, failureOf, range, testEverywhere } from "../support/executors.ts";
import { block, recorder } from "../support/observing.ts";

const HOUR = 3_600_000;

function assertMissed(error) {
  assert.ok(error instanceof TimeoutError, `${error}`);
  assert.match(error.message, /within its deadline of \d+ ms/);
}

testEverywhere("a deadline counts the queue, and its task then never starts", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const { release } = await begin(executor);
  const calls = [
    executor.run("note", "run", { deadline: 5 }),
    executor.with({ deadline: 5 }).note("call"),
    executor.map("note", range(3), { deadline: 5 }).toArray(),
    executor.stream("count", {}, { deadline: 5 }).toArray(),
  ];
  (await Promise.all(calls.map(failureOf))).forEach(assertMissed);
  await release();
  assert.deepEqual(await executor.run("takeLog", undefined, { deadline: HOUR }), []);
});

testEverywhere("a deadline stops a running task, and is not retried", async ({ create }) => {
  const observe = recorder();
  const executor = create({ parallelism: 1, observe });
  await executor.start();
  assertMissed(await failureOf(executor.run("untilAborted", undefined, { deadline: 50, retry: { retryDelay: 0 } })));
  assert.equal(await executor.run("echo", 1), 1);
  assert.deepEqual(observe.tasks().map(({ outcome, code }) => [outcome, code]), [["failed", "TIMEOUT"], [
    "completed",
    undefined,
  ]]);
});

testEverywhere("a deadline ends the pause before a retry, and observers hear of it", async ({ create }) => {
  const observe = recorder();
  const executor = create({ observe });
  await executor.start();
  assertMissed(await failureOf(executor.run("throwError", "type", { deadline: 100, retry: { retryDelay: HOUR } })));
  assert.equal(observe.tasks().at(-1).code, "TIMEOUT");
  assert.deepEqual([executor.info.failed, executor.info.queued], [1, 0]);
});

testEverywhere("no call starts or succeeds after its deadline, however busy the host is", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  await executor.start();
  const late = executor.run("echo", 1, { deadline: 2 });
  block(6);
  assertMissed(await failureOf(late));
  assertMissed(await failureOf(executor.run("note", 1, { deadline: 0 })));
  assert.deepEqual(await executor.run("takeLog"), []);
  assert.throws(() => executor.run("echo", 1, { deadline: -1 }), /"deadline" must be/);
});

testEverywhere("metrics tell shed load, deadlines, cancellations and a task's own errors apart", async ({ create }) => {
  const stats = metrics();
  const executor = create({ parallelism: 1, maxQueue: 2, observe: stats });
  const { release } = await begin(executor);
  const run = (options) => executor.run("throwError", "fields", options);
  const [missed, cancelled, shed] = [run({ deadline: 5 }), run(), run()];
  cancelled.cancel();
  await Promise.all([missed, cancelled, shed].map(failureOf));
  await release();
  await failureOf(run());
  const { count, failed, ...more } = JSON.parse(JSON.stringify(stats.snapshot().tasks.throwError));
  assert.deepEqual([count, failed, more.cancelled, more.codes], [4, 3, 1, { QUEUE_FULL: 1, TIMEOUT: 1 }]);
  assert.match(`${stats}`, /^throwError: 1 QUEUE_FULL, 1 TIMEOUT, 1 cancelled$/m);
  const { hold } = stats.snapshot().tasks;
  assert.deepEqual([hold.cancelled, hold.codes], [0, {}]);
});

testEverywhere("each item of a map has the code of its own failure", async ({ create }) => {
  const stats = metrics();
  await create({ observe: stats }).map("uncloneable", range(300)).handleError(() => {}).toArray();
  assert.deepEqual(stats.snapshot().tasks.uncloneable.codes, { CLONE: 300 });
});

testEverywhere("close with a timeout finishes what it can, and then uses force", async ({ create }) => {
  const patient = create();
  const finished = patient.run("double", 1);
  await patient.close({ timeout: HOUR });
  assert.equal(await finished, 2);

  const executor = create();
  const { execution } = await begin(executor, "untilAborted");
  assert.throws(() => executor.close({ timeout: "soon" }), /"timeout" must be/);
  const closes = [executor.close(), executor.close({ timeout: 5 })];
  assert.ok(await failureOf(execution) instanceof ExecutorClosedError);
  await Promise.all(closes);
  assert.equal(executor.info.status, "closed");
});
