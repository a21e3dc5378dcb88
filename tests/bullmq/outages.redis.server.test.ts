// Trouble with Redis delays a job, and never ends it.
import assert from "node:assert/strict";
import { Task } from "@scope/async-task";
import { QueueUnavailableError } from "@scope/async-task/bullmq";
import { soak } from "./soak.ts";
import { failureOf, QUEUE, range, testWithRedis, until } from "./support.ts";
import { TROUBLES } from "./troubles.ts";

const STALL_TIMEOUT = 1000;

async function refusals(client) {
  const counts = (await client.info("errorstats")).matchAll(/(?:OOM|READONLY|NOREPLICAS):count=(\d+)/g);
  return [...counts].reduce((sum, [, count]) => sum + Number(count), 0);
}

/** Redis answers between each 1,024 commands that it reads. The soak's file would take too long at this pace. */
async function loading({ client, redis }) {
  await Promise.all(range(3000).map((n) => client.set("filler", n)));
  await redis.kill();
  const loaded = redis.start({ "key-load-delay": 700 });
  return () => loaded;
}

for (const [name, begin] of Object.entries({ ...TROUBLES, loading })) {
  testWithRedis(`no job is lost or run again while Redis is ${name} for longer than a lock lasts`, async (world) => {
    const { gate, log } = world;
    const { local } = await world.serve({ parallelism: 2, stallTimeout: STALL_TIMEOUT });
    const executor = world.caller({ redisTimeout: 60_000 });
    const running = [executor.run("logged", { gate, log, id: 0 })];
    running.push(executor.result(await executor.submit("logged", { gate, log, id: 1 })));
    await until(() => world.stops().length === 2);
    const waiting = range(20).map((n) => executor.run("echo", n));
    await until(async () => await world.waiting() === 20);

    const end = await begin(world);
    const began = performance.now();
    world.openGate();
    await until(() => local.info.completed === 2);
    const late = [executor.run("echo", 2), executor.submit("echo", 3).then((id) => executor.result(id))];
    await Task.sleep(1.5 * STALL_TIMEOUT);
    await end();
    const seconds = (performance.now() - began) / 1000;

    assert.deepEqual(await Promise.all([...running, ...late]), range(4));
    assert.deepEqual(await Promise.all(waiting), range(20));
    assert.equal(local.info.completed, 24);
    assert.ok(await refusals(world.client) < 200 * seconds, "it does not back off");
  }, { persistent: true });
}

testWithRedis("an outcome can be read from a Redis that takes no writes", async (world) => {
  await world.serve();
  const executor = world.caller();
  const id = await executor.submit("echo", 1);
  await executor.result(id);
  await TROUBLES["read-only"](world);
  const reader = world.caller();
  assert.deepEqual([await reader.result(id), await reader.status(id)], [1, "completed"]);
});

testWithRedis("every request fails when Redis stays away, and a submitted job is none the worse", async (world) => {
  const executor = world.caller({ redisTimeout: 1500 });
  const id = await executor.submit("echo", "kept");
  const waiting = executor.result(id);
  await until(async () => (await world.client.hkeys(`bull:${QUEUE}:${id}`)).some((field) => /Waiter/.test(field)));
  await world.redis.kill();
  const requests = [waiting, executor.result(id), executor.status(id), executor.cancel(id), executor.counts()];
  for (const error of await Promise.all([...requests, executor.submit("echo", 1)].map(failureOf))) {
    assert.ok(error instanceof QueueUnavailableError, error.message);
  }
  await world.redis.start();
  await world.serve();
  assert.equal(await world.caller().result(id), "kept");
}, { persistent: true });

testWithRedis("both sides replace all their connections when those die silently", async (world) => {
  const proxy = await world.proxy();
  const { warnings } = await world.serve({
    connection: proxy.connection,
    redisTimeout: 2000,
    stallTimeout: STALL_TIMEOUT,
  });
  const executor = world.caller({ connection: proxy.connection });
  const { task, started } = world.hold(executor, { id: 1 });
  await started;
  proxy.silenceAll();
  world.openGate();
  assert.deepEqual([await executor.run("echo", 2), (await task).id], [2, 1]);
  assert.match(warnings.join("\n"), /fell silent, and is being replaced/);
});

testWithRedis("a stall does not count against a job whose server lives", async (world) => {
  const executor = world.caller();
  const { local } = await world.serve({ concurrency: 1, stallTimeout: 200 });
  const { task, started } = world.hold(executor, { id: 1 });
  await started;
  const [id] = await world.client.lrange(`bull:${QUEUE}:active`, 0, -1);
  const key = `bull:${QUEUE}:${id}`;
  // As another server does when it finds that the lock has run out.
  await world.client.multi().del(`${key}:lock`).lrem(`bull:${QUEUE}:active`, 0, id).hincrby(key, "stc", 1)
    .rpush(`bull:${QUEUE}:wait`, id).hset(key, "asyncTaskDeaths", 3).exec();
  await until(async () => await world.client.hget(key, "asyncTaskDeaths") === "2");
  const second = await world.serve({ stallTimeout: 200 });
  await until(() => second.local.info.running === 1);
  world.openGate();
  assert.equal((await task).id, 1);
  await until(() => local.info.completed > 0);
});

testWithRedis("a short soak", async (world) => {
  assert.equal(await soak(world, { jobs: 1000, rounds: 1, seed: 1 }), 5);
}, { persistent: true });
