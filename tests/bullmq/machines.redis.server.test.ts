// The calling side runs here, and the servers in processes of their own, on the two other runtimes.
import assert from "node:assert/strict";
import fc from "fast-check";
import { SharedData, WorkerCrashedError } from "@scope/async-task";
import { QueueUnavailableError } from "@scope/async-task/bullmq";
import { ParseError } from "../fixtures/bullmq/tasks.ts";
import { assertSameValue, cloneable } from "../support/values.ts";
import { failureOf, OTHER_RUNTIMES, QUEUE, range, testWithRedis, until } from "./support.ts";

const serveOnBoth = (world, options) => Promise.all(OTHER_RUNTIMES.map((name) => world.serveElsewhere(name, options)));

/** It has connected already, which on a busy machine could use up its short timeout. */
async function impatientCaller(world) {
  const executor = world.caller({ redisTimeout: 1500 });
  await executor.run("echo", 1, { retry: {} });
  return executor;
}

async function callsOf(client, command) {
  return Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(await client.info("commandstats"))?.[1] ?? 0);
}

testWithRedis("work is spread over both machines, which each read a SharedData once", async (world) => {
  const machines = await serveOnBoth(world);
  const executor = world.caller();
  const words = new SharedData(range(100).map((n) => `word ${n}`));
  const monitor = await world.client.monitor();
  const commands = [];
  monitor.on("monitor", (_time, [name, key]) => key?.includes(":shared:") && commands.push(name.toLowerCase()));
  try {
    // Each machine has one seat, so both can start only if each takes one.
    const holds = range(2).map(() => world.hold(executor, { words }));
    const places = await Promise.all(holds.map(({ started }) => started));
    assert.deepEqual(places.map(({ runtime }) => runtime).sort(), [...OTHER_RUNTIMES].sort());
    world.openGate();
    const found = await executor.map("lookUp", range(100).map((at) => ({ words, at }))).toArray();
    assert.deepEqual(found.map(({ word, build }) => [word, build]), words.data.map((word) => [word, 1]));
    await executor.close();
    await until(() => commands.includes("del"));
  } finally {
    monitor.disconnect();
  }
  assert.deepEqual(commands.filter((name) => name === "set" || name === "get"), ["set", "get", "get"]);
  assert.deepEqual(await Promise.all(machines.map((machine) => machine.stop())), [0, 0], "they end by themselves");
  assert.deepEqual(await world.leftovers(), []);
});

for (const runtime of OTHER_RUNTIMES) {
  testWithRedis(`values and errors come back from ${runtime} as they do locally`, async (world) => {
    await world.serveElsewhere(runtime);
    const executor = world.caller();
    const values = [...fc.sample(cloneable, { seed: 7, numRuns: 200 }), new Uint8Array(2 ** 16).fill(200)];
    assertSameValue(await executor.map("echo", values).toArray(), values.map((value) => structuredClone(value)));
    const error = await failureOf(executor.run("parse", 7));
    assert.ok(error instanceof ParseError && error.cause instanceof RangeError);
    assert.deepEqual([error.message, error.line, error.seen], ["Cannot parse line 7", 7, new Set([1n])]);
  });
}

testWithRedis("no result is lost when a machine is killed in the middle of a job", async (world) => {
  const [doomed, survivor] = await serveOnBoth(world, { stallTimeout: 1000 });
  const executor = world.caller();
  const words = new SharedData(["shared"]);
  const holds = range(10).map((id) => world.hold(executor, { id, words }));
  const places = await Promise.all(holds.slice(0, 2).map(({ started }) => started));
  const victim = holds[places.findIndex(({ pid }) => pid === doomed.pid)];
  await doomed.kill();
  world.openGate();
  const results = await Promise.all(holds.map(({ task }) => task));
  assert.deepEqual(
    results.map(({ id, word, pid }) => [id, word, pid]),
    range(10).map((id) => [id, "shared", survivor.pid]),
  );
  assert.deepEqual([victim.places[0].pid, victim.places.at(-1).pid], [doomed.pid, survivor.pid]);
});

testWithRedis(
  "of a dead machine's jobs, neither a cancelled one nor one that kills each server runs again",
  async (world) => {
    const doomed = await world.serveElsewhere(OTHER_RUNTIMES[0], { stallTimeout: 1000, concurrency: 2 });
    const executor = world.caller();
    const [killer, cancelled] = [world.hold(executor), world.hold(executor)];
    await killer.started;
    const active = () => world.client.lrange(`bull:${QUEUE}:active`, 0, -1);
    await until(async () => (await active()).length === 2);
    await doomed.kill();
    cancelled.task.cancel();
    // BullMQ's count of stalls, as three earlier deaths would have left it.
    await world.client.hset(`bull:${QUEUE}:${(await active()).find((id) => id.endsWith("-1"))}`, "stc", 3);
    const { local } = await world.serve({ stallTimeout: 1000 });
    const error = await failureOf(killer.task);
    assert.ok(error instanceof WorkerCrashedError && error.taskName === "hold", error.message);
    await until(async () => (await world.leftovers()).every((key) => key.includes(":inbox:")));
    const { running, completed, failed, cancelled: stopped } = local.info;
    assert.equal(running + completed + failed + stopped, 0);
  },
);

testWithRedis("no result is lost and no caller hangs when Redis restarts with persistence", async (world) => {
  await serveOnBoth(world, { stallTimeout: 2000 });
  const executor = world.caller({ redisTimeout: 60_000 });
  const words = new SharedData(["shared"]);
  const holds = range(10).map((id) => world.hold(executor, { id, words }));
  await Promise.all(holds.slice(0, 2).map(({ started }) => started));
  await world.redis.kill();
  // Two jobs end while Redis is away, eight wait in it, and more are submitted meanwhile.
  world.openGate();
  const stream = executor.map("echo", range(600));
  const seen = [];
  const mapped = stream.map((n) => (seen.push(n), n)).toArray();
  await world.redis.start();
  assert.deepEqual((await Promise.all(holds.map(({ task }) => task))).map(({ id }) => id), range(10));
  // And once more in full flow.
  await until(() => seen.length >= 50);
  await world.redis.kill();
  await world.redis.start();
  assert.deepEqual(await mapped, range(600));
}, { persistent: true });

testWithRedis("a job that Redis lost in a restart fails its call, and retry makes up for it", async (world) => {
  const executor = world.caller();
  const lost = failureOf(executor.run("echo", 1));
  const retried = executor.run("lookUp", { words: new SharedData(["again"]), at: 0 }, { retry: {} });
  await until(async () => await world.waiting() === 2);
  // Until the caller has Redis's answer, it would add the jobs again by itself.
  await until(async () => await callsOf(world.client, "xdel") > 0);
  await world.redis.kill();
  await world.redis.start();
  await world.serve();
  assert.match((await lost).message, /gone from Redis without a reply/);
  assert.equal((await retried).word, "again");
});

testWithRedis("without Redis, calls and serveQueue fail, and the executor works once it is there", async (world) => {
  await world.redis.kill();
  const executor = world.caller({ redisTimeout: 1000 });
  const errors = await Promise.all([executor.run("next"), world.serve({ redisTimeout: 300 })].map(failureOf));
  for (const error of errors) {
    assert.ok(error instanceof QueueUnavailableError);
    assert.match(error.message, /Redis did not answer within the "redisTimeout" of \d+ ms \(.*ECONNREFUSED/);
  }
  await world.redis.start();
  await world.serve({ parallelism: 1 });
  assert.equal(await executor.run("echo", 1, { retry: {} }), 1);
  assert.equal(await executor.run("next"), 1, "the call that failed was queued after all");
});

testWithRedis("a Redis that freezes fails the calls in flight, whose jobs are stopped later", async (world) => {
  await world.serve();
  const { task, started } = world.hold(await impatientCaller(world));
  await started;
  world.redis.signal("SIGSTOP");
  assert.ok(await failureOf(task) instanceof QueueUnavailableError);
  world.redis.signal("SIGCONT");
  await until(() => world.stops().length > 0);
  assert.match(world.stops()[0], /Redis did not answer/);
});

testWithRedis("both sides close while Redis is away, and the server's process ends", async (world) => {
  const machine = await world.serveElsewhere(OTHER_RUNTIMES[1], { redisTimeout: 1000 });
  const executor = await impatientCaller(world);
  const { task, started } = world.hold(executor);
  await started;
  await world.redis.kill();
  const [code] = await Promise.all([machine.stop(), executor.close()]);
  assert.ok(task.error instanceof QueueUnavailableError);
  assert.equal(code, 0);
});
