// Many jobs at once: those of other servers, and those of one caller.
import assert from "node:assert/strict";
import { defineTasks, SharedData, UnknownTaskError } from "@scope/async-task";
import { QueueUnavailableError } from "@scope/async-task/bullmq";
import { failureOf, QUEUE, range, testWithRedis, until } from "./support.ts";

const BACKLOG = 2500;
const serveOlder = (world) => world.serve({ executorOptions: { tasks: defineTasks({ old: (n) => n }) } });

/** As a server that is busy would be listed. */
function listServer({ client }, skills) {
  return client.hset(`bull:${QUEUE}:async-task:meta`, "busy", `${Date.now() + 1e6} 1 ${JSON.stringify(skills)}`);
}

const BACKLOGS = {
  "a higher priority": () => ({ name: "new", data: { v: 2, input: [0] }, opts: { priority: 1 } }),
  "no priority": () => ({ name: "new", data: { v: 2, input: [0] } }),
  "its own task in a later format": () => ({ name: "old", data: { v: 9 }, opts: { priority: 1 } }),
  "a later format that is not named first": () => ({ name: "old", data: { input: { v: 2 }, v: 9 } }),
};
for (const [kind, job] of Object.entries(BACKLOGS)) {
  testWithRedis(`a server gets past the jobs of others with ${kind}, and leaves them waiting`, async (world) => {
    const queue = world.dashboard();
    await listServer(world, { versions: [2, 9], names: ["new", "old"] });
    const jobs = await queue.addBulk(range(BACKLOG).map(job));
    await serveOlder(world);
    const executor = world.caller({ tasks: undefined });
    const order = [];
    await Promise.all(
      [-1, 1, 0].map(async (priority) => order.push(await executor.run("old", priority, { priority }))),
    );
    assert.deepEqual(order, [1, 0, -1]);
    const { attemptsStarted } = await queue.getJob(jobs[100].id);
    assert.deepEqual([attemptsStarted, await queue.getDelayedCount()], [0, 0]);
  });
}

testWithRedis("a server gets past jobs that no server can run, before those fail", async (world) => {
  const executor = world.caller({ tasks: undefined });
  const ids = await Promise.all(range(1000).map(() => executor.submit("new", 0, { priority: 9 })));
  const call = executor.run("old", 1);
  await until(async () => await world.waiting() === 1001);
  await serveOlder(world);
  assert.deepEqual([await call, await world.dashboard().getFailedCount()], [1, 0]);
  assert.ok(await failureOf(executor.result(ids[0])) instanceof UnknownTaskError);
});

testWithRedis("two servers with different tasks work off a mixed backlog", async (world) => {
  await Promise.all([world.serve({ concurrency: 2 }), serveOlder(world)]);
  const executor = world.caller({ tasks: undefined });
  const results = await Promise.all(range(400).map((n) => executor.run(n % 3 ? "echo" : "old", n)));
  assert.deepEqual(results, range(400));
});

testWithRedis("jobs that are submitted together keep their order, and send a SharedData once", async (world) => {
  const executor = world.caller();
  const words = new SharedData(["a"]);
  const submit = (n) => n % 2 ? executor.submit("echo", n, { id: `job ${n}` }) : executor.submit("lookUp", { words });
  const ids = await Promise.all(range(BACKLOG).map(submit));
  assert.deepEqual(await world.waitingIds(), ids);
  assert.match(await world.client.info("commandstats"), /cmdstat_set:calls=1,/);
});

testWithRedis("each submit of a burst fails when Redis is away, and none is added later", async (world) => {
  const executor = world.caller({ redisTimeout: 1000 });
  await world.redis.kill();
  const errors = await Promise.all(range(BACKLOG * 10).map((n) => failureOf(executor.submit("echo", n))));
  assert.ok(errors.every((error) => error instanceof QueueUnavailableError));
  await world.redis.start();
  const id = await executor.submit("echo", 1, { id: "last" }).catch(() => executor.submit("echo", 1, { id: "last" }));
  assert.deepEqual(await world.waitingIds(), [id]);
});
