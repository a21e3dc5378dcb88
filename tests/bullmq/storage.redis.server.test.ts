import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { CloneError, SharedData } from "@scope/async-task";
import { QueueJobError, QueueUnavailableError } from "@scope/async-task/bullmq";
import { bullmq, failureOf, QUEUE, range, testWithRedis, until } from "./support.ts";

const sharedKeys = (client) => client.keys("*:shared:*");

async function addRaw(connection, name, data) {
  const queue = new bullmq.Queue(QUEUE, { connection });
  return await queue.add(name, data).finally(() => queue.close());
}

testWithRedis("disposal frees a SharedData in Redis and on the server, after its tasks", async (world) => {
  const { local } = await world.serve({ parallelism: 1 });
  const executor = world.caller();
  const words = new SharedData(["last"]);
  const { task, started } = world.hold(executor, { words });
  words.dispose();
  await started;
  const [key] = await sharedKeys(world.client);
  assert.ok(await world.client.pttl(key) > 0, "it would outlast a caller that crashed");
  assert.equal(local.info.workers[0].sharedData, 1);
  world.openGate();
  assert.equal((await task).word, "last");
  await until(async () => (await sharedKeys(world.client)).length === 0 && local.info.workers[0].sharedData === 0);
  await assert.rejects(executor.run("lookUp", { words, at: 0 }), /disposed/);
});

testWithRedis("a SharedData that Redis lost fails its job, and is stored again for the retry", async (world) => {
  const seen = [];
  const retry = { retryDelay: 0, onError: (error) => void seen.push(error.message) };
  const task = world.caller().run("lookUp", { words: new SharedData(["back"]), at: 0 }, { retry });
  await until(async () => await world.waiting() === 1);
  await world.client.del(await sharedKeys(world.client));
  await world.serve();
  assert.equal((await task).word, "back");
  assert.match(seen.join("|"), /^[^|]*its SharedData is gone from Redis[^|]*$/);
});

testWithRedis("results are deleted once read, and an inbox expires if its caller is gone", async (world) => {
  await world.serve();
  await world.caller().map("repeat", range(50).fill(10_000)).toArray();
  const [inbox] = await world.client.keys("*:inbox:*");
  await until(async () => await world.client.xlen(inbox) === 0 && (await world.leftovers()).length === 1);
  assert.ok(await world.client.pttl(inbox) > 0);
  const events = await world.client.xrange(`bull:${QUEUE}:events`, "-", "+");
  assert.ok(events.length > 50 && !JSON.stringify(events).includes("xxx"), "BullMQ's events hold results");
});

testWithRedis("a damaged job fails alone, with the reason", async ({ caller, client, waitingIds, serve }) => {
  const damages = [
    [(data) => ({ ...data, v: 2 }), /format version 2, and this release reads 1/],
    [({ replyTo }) => ({ replyTo }), /no format version/],
    [(data) => ({ ...data, input: [[1], ["function", "process.exit()"]] }), /tag of a node, found "function"/],
    [(data) => ({ ...data, input: undefined }), /expected a value/],
    [(data) => ({ ...data, timeout: -1 }), /"timeout" cannot be -1/],
    [(data) => ({ ...data, shared: ["../meta"] }), /"shared" cannot be/],
    [(data) => ({ ...data, input: ["x".repeat(5000)] }), /"maxPayloadBytes" is 4000/],
    [() => undefined, /gone from Redis without a reply/],
  ];
  const executor = caller();
  const failures = damages.map(() => failureOf(executor.run("echo", 1)));
  const sound = executor.run("echo", "sound");
  await until(async () => (await waitingIds()).length === damages.length + 1);
  for (const [index, id] of (await waitingIds()).slice(0, -1).entries()) {
    const key = `bull:${QUEUE}:${id}`;
    const damaged = damages[index][0](JSON.parse(await client.hget(key, "data")));
    await client.hset(key, "data", JSON.stringify(damaged) ?? "{not JSON");
  }
  const { warnings } = await serve({ maxPayloadBytes: 4000 });
  assert.equal(await sound, "sound");
  for (const [index, error] of (await Promise.all(failures)).entries()) {
    assert.ok(error instanceof QueueJobError);
    assert.match(error.message, damages[index][1]);
  }
  assert.equal(warnings.filter((message) => /job \S+ failed/.test(message)).length, damages.length);
});

testWithRedis("a job of another program fails in BullMQ with the reason", async ({ redis, client, serve, caller }) => {
  const { id } = await addRaw(redis.connection, "echo", { to: "someone" });
  await serve();
  assert.equal(await caller().run("echo", 1), 1);
  assert.match(await client.hget(`bull:${QUEUE}:${id}`, "failedReason"), /another program wrote it/);
});

testWithRedis("a reply that cannot be read fails only its call", async ({ caller, client, waitingIds, serve }) => {
  const executor = caller();
  const [first, second] = [executor.run("echo", 1), executor.run("echo", 2)];
  await until(async () => (await waitingIds()).length === 2);
  const [id] = await waitingIds();
  const inbox = `bull:${QUEUE}:async-task:inbox:${
    JSON.parse(await client.hget(`bull:${QUEUE}:${id}`, "data")).replyTo
  }`;
  await client.xadd(inbox, "*", "kind", "of a later release", "job", id, "body", "");
  await client.xadd(inbox, "*", "kind", "result", "job", id, "body", '{"v":9}');
  await assert.rejects(first, { code: "QUEUE_JOB", message: /result of task "echo": it has format version 9/ });
  await serve();
  assert.equal(await second, 2);
});

testWithRedis("a payload over the limit fails only its call", async ({ serve, caller }) => {
  await serve({ maxPayloadBytes: 4000 });
  const executor = caller({ maxPayloadBytes: 4000 });
  const calls = {
    input: executor.run("echo", "€".repeat(1400)),
    SharedData: executor.run("lookUp", { words: new SharedData(["x".repeat(4000)]), at: 0 }),
    result: executor.run("repeat", 4000),
  };
  for (const [role, call] of Object.entries(calls)) {
    const error = await failureOf(call);
    assert.ok(error instanceof CloneError);
    assert.match(error.message, new RegExp(`the ${role} of task .* takes \\d+ bytes, and "maxPayloadBytes" is 4000`));
  }
  assert.equal((await executor.run("repeat", 3900)).length, 3900);
});

testWithRedis("a Redis that is out of memory fails the call with its reason", async ({ client, serve, caller }) => {
  await serve();
  const executor = caller();
  await client.config("SET", "maxmemory", "1");
  const error = await failureOf(executor.run("echo", 1));
  assert.ok(error instanceof QueueUnavailableError);
  assert.match(error.message, /OOM/);
  await client.config("SET", "maxmemory", "0");
  assert.equal(await executor.run("echo", 2), 2);
});

testWithRedis(
  "a job that version 1 stored is served, and answered as it was then",
  async ({ redis, client, serve }) => {
    const { job, shared } = JSON.parse(readFileSync("tests/fixtures/bullmq/version_1.json", "utf8"));
    await client.set(`bull:${QUEUE}:async-task:shared:${job.shared[0]}`, JSON.stringify(shared));
    const { id } = await addRaw(redis.connection, "lookUp", job);
    await serve();
    const inbox = `bull:${QUEUE}:async-task:inbox:${job.replyTo}`;
    const [[, [[, fields]]]] = await client.xread("BLOCK", 30_000, "STREAMS", inbox, "0");
    assert.deepEqual(fields.slice(0, 5), ["kind", "result", "job", id, "body"]);
    const { v, value } = JSON.parse(fields[5]);
    assert.deepEqual([v, value[0], value[1].slice(0, 3)], [1, [1], ["object", "word", "serial"]]);
  },
);
