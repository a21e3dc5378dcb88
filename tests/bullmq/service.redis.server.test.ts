// What a service needs of a queue: deadlines, observers and a bounded close.
import assert from "node:assert/strict";
import { ExecutorClosedError, TimeoutError } from "@scope/async-task";
import { metrics, trace } from "@scope/async-task/inspect";
import plain from "../fixtures/plain_served.ts";
import { recorder } from "../support/observing.ts";
import { failureOf, range, testWithRedis, until } from "./support.ts";

testWithRedis("a deadline removes a job that waits, and stops one that runs", async (world) => {
  const executor = world.caller();
  assert.ok(await failureOf(executor.run("next", undefined, { deadline: 50 })) instanceof TimeoutError);
  await until(async () => (await executor.counts()).waiting === 0);
  await world.serve({ parallelism: 1 });
  const { task, started } = world.hold(executor, {}, { deadline: 2000 });
  await started;
  assert.ok(await failureOf(task) instanceof TimeoutError);
  await until(() => /deadline of 2000 ms/.test(world.stops()));
  assert.equal(await executor.run("next"), 1);
  assert.throws(() => executor.submit("echo", 1, { deadline: 5 }), /"deadline" is not available/);
});

testWithRedis("observers hear of each attempt, with the time that its server has measured", async (world) => {
  await world.serve();
  const [observe, stats, timeline] = [recorder(), metrics(), trace()];
  const executor = world.caller({ observe: [observe, stats, timeline] });
  await executor.run("square", { n: 1, ms: 20 });
  await failureOf(executor.run("parse", 1, { retry: { maxRetries: 1, retryDelay: 0 } }));
  await failureOf(executor.run("nothing"));
  const cancelled = executor.run("echo", 1).ignore();
  cancelled.cancel();
  await executor.map("echo", [1]).toArray();
  assert.deepEqual(
    observe.tasks().map(({ name, outcome, code, workerId, inMap }) => [name, outcome, code, workerId, inMap]),
    [
      ["square", "completed", undefined, 0, false],
      ["parse", "failed", undefined, 0, false],
      ["parse", "failed", undefined, 0, false],
      ["nothing", "failed", "UNKNOWN_TASK", undefined, false],
      ["echo", "cancelled", undefined, undefined, false],
      ["echo", "completed", undefined, 0, true],
    ],
  );
  assert.ok(stats.snapshot().tasks.square.executionTime.max >= 18);
  assert.match(JSON.stringify(timeline), /"Servers"/);

  await world.redis.kill();
  await failureOf(world.caller({ redisTimeout: 200, observe: stats }).run("next"));
  assert.deepEqual(stats.snapshot().tasks.next.codes, { QUEUE_UNAVAILABLE: 1 });
});

testWithRedis("a caller that closes with a timeout cancels what has not ended by then", async (world) => {
  await world.serve();
  const executor = world.caller();
  const { task, started } = world.hold(executor);
  await started;
  await executor.close({ timeout: 20 });
  assert.ok(task.error instanceof ExecutorClosedError);
  await until(() => world.stops().length === 1);
});

testWithRedis("a server that closes with a timeout hands back what has not ended by then", async (world) => {
  const { server } = await world.serve();
  await world.hold(world.caller()).started;
  await server.close({ timeout: 20 });
  assert.equal(await world.waiting(), 1);
});

testWithRedis("a map takes args and a concurrency", async (world) => {
  await world.serve({ executorOptions: { tasks: plain } });
  const sums = world.caller({ tasks: plain }).map("add", range(20), { args: [10], concurrency: 2 });
  assert.deepEqual(await sums.toArray(), range(20).map((n) => n + 10));
});
