// Jobs that outlive their caller.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import {
  CancelledError,
  CloneError,
  ExecutorClosedError,
  SharedData,
  TimeoutError,
  UnknownTaskError,
} from "@scope/async-task";
import { QueueJobError } from "@scope/async-task/bullmq";
import { ParseError } from "../fixtures/bullmq/tasks.ts";
import { failureOf, QUEUE, range, testWithRedis, until } from "./support.ts";

const jobKeys = async (world) => (await world.leftovers()).filter((key) => !key.includes(":inbox:"));

testWithRedis(
  "a job and its SharedData outlive their caller, and anyone collects it any number of times",
  async (world) => {
    const submitter = world.caller();
    const words = new SharedData(["a", "b"]);
    const submitted = Promise.all(range(2).map((at) => submitter.submit("lookUp", { words, at })));
    words.dispose();
    await submitter.close();
    const ids = await submitted;
    const [shared, ...others] = (await world.client.keys("*:shared:*")).filter((key) => !key.endsWith(":jobs"));
    assert.deepEqual([await world.client.pttl(shared), others], [-1, []]);

    const collector = world.caller();
    assert.deepEqual([await collector.status(ids[0]), await collector.counts()], ["waiting", {
      waiting: 2,
      running: 0,
      servers: 0,
    }]);
    const early = [...ids, ...ids].map((id) => collector.result(id));
    const { server } = await world.serve();
    assert.deepEqual((await Promise.all(early)).map(({ word }) => word), ["a", "b", "a", "b"]);
    assert.deepEqual([await collector.status(ids[0]), await collector.counts()], ["completed", {
      waiting: 0,
      running: 0,
      servers: 1,
    }]);
    await server.close();
    assert.deepEqual([(await world.caller().result(ids[1])).word, (await collector.counts()).servers], ["b", 0]);
  },
);

testWithRedis("an id that Redis knows adds nothing, whatever its spelling", async ({ serve, caller }) => {
  const executor = caller();
  const ids = [
    "order-1",
    "42",
    "%342",
    "-1",
    "NaN",
    "a:b",
    "a%3ab",
    "meta",
    "wait",
    "failed",
    "async-task:expiry",
    "{x}",
    "é 😀",
  ];
  for (const id of ids) assert.equal(await executor.status(id), "unknown");
  for (const id of ids) assert.equal(await executor.submit("echo", id, { id }), id);
  for (const id of ids) await executor.submit("echo", "second", { id });
  const { local } = await serve();
  assert.deepEqual(await Promise.all(ids.map((id) => executor.result(id))), ids);
  await executor.submit("echo", "third", { id: ids[0] });
  assert.deepEqual([await executor.result(ids[0]), local.info.completed], [ids[0], ids.length]);
});

testWithRedis("a failed job shows in BullMQ, and a retry from there runs it again", async (world) => {
  await world.serve({ parallelism: 1 });
  const executor = world.caller();
  const error = await failureOf(executor.result(await executor.submit("parse", 7)));
  assert.ok(error instanceof ParseError && error.line === 7);

  const id = await executor.submit("succeedOn", 2, { id: "flaky" });
  await assert.rejects(executor.result(id), { message: "attempt 1" });
  const job = await world.dashboard().getJob(id);
  assert.deepEqual([await job.getState(), job.failedReason, await executor.status(id)], [
    "failed",
    "attempt 1",
    "failed",
  ]);
  assert.match(job.stacktrace.join(), /attempt 1\n.*tasks\.[jt]s/);
  await job.retry();
  assert.deepEqual([await executor.result(id), await executor.status(id), await job.getState()], [
    2,
    "completed",
    "completed",
  ]);
  assert.equal((await world.dashboard().getWorkers()).length, 1);
});

testWithRedis("the servers make the attempts, each with its own timeout", async (world) => {
  const { gate, log } = world;
  await world.serve({ parallelism: 1 });
  const executor = world.caller();
  const [lucky, slow] = await Promise.all([
    executor.submit("succeedOn", 2, { attempts: 2 }),
    executor.submit("logged", { gate, log }, { attempts: 2, timeout: 20 }),
  ]);
  assert.equal(await executor.result(lucky), 2);
  assert.ok(await failureOf(executor.result(slow)) instanceof TimeoutError);
  const { attemptsMade, stacktrace } = await world.dashboard().getJob(slow);
  assert.deepEqual([attemptsMade, stacktrace.length, world.stops().filter((line) => line === "start").length], [
    2,
    2,
    2,
  ]);
});

testWithRedis("priorities hold among jobs and calls, and a delayed job waits", async (world) => {
  const executor = world.caller();
  const later = await executor.submit("next", undefined, { delay: 1e7, priority: 9 });
  const low = await executor.submit("next", undefined, { priority: -1 });
  const call = executor.run("next");
  const high = await executor.submit("next", undefined, { priority: 1 });
  await until(async () => (await executor.counts()).waiting === 4);
  await world.serve({ parallelism: 1 });
  assert.deepEqual(await Promise.all([executor.result(high), call, executor.result(low)]), [1, 2, 3]);
  assert.equal(await executor.result(await executor.submit("next", undefined, { delay: 50.5 })), 4);
  assert.equal(await executor.status(later), "waiting");
});

testWithRedis("cancel ends a job that is running, waiting or delayed, for all who wait", async (world) => {
  const { gate, log } = world;
  await world.serve({ parallelism: 1 });
  const [executor, other] = [world.caller(), world.caller()];
  const running = await executor.submit("logged", { gate, log, id: 1 }, { id: "held", attempts: 5 });
  await until(() => world.stops().length === 1);
  const ids = [await executor.submit("next"), await executor.submit("next", undefined, { delay: 1e7 }), running];
  assert.deepEqual([await executor.status(running), await executor.counts()], ["running", {
    waiting: 2,
    running: 1,
    servers: 1,
  }]);
  const waits = ids.map((id) => failureOf(executor.result(id)));
  for (const id of ids) assert.deepEqual([await other.cancel(id), await other.status(id)], [true, "cancelled"]);
  for (const error of await Promise.all(waits)) assert.ok(error instanceof CancelledError);
  const next = await executor.submit("next");
  assert.deepEqual([await executor.result(next), world.stops()], [1, ["start", 'Job "held" was cancelled']]);
  assert.deepEqual([await other.cancel(next), await other.cancel("nothing"), await other.result(next)], [
    false,
    false,
    1,
  ]);

  world.openGate();
  await (await world.dashboard().getJob(running)).retry();
  assert.equal(await executor.result(running), 1);
});

testWithRedis("each outcome goes after its own keepFor, and its SharedData with the last job", async (world) => {
  await world.serve();
  const executor = world.caller();
  const words = new SharedData(["a"]);
  const kept = await executor.submit("echo", "kept", { keepFor: Infinity });
  const brief = await Promise.all([
    executor.submit("lookUp", { words, at: 0 }, { keepFor: 0 }),
    executor.submit("parse", 1, { keepFor: 10 }),
    executor.submit("lookUp", { words, at: 0 }, { keepFor: 10, delay: 1e7 }),
    executor.submit("echo", 1, { keepFor: 10, id: "again" }),
  ]);
  await executor.cancel(brief[2]);
  for (const id of brief) await until(async () => await executor.status(id) === "unknown");
  assert.ok(await failureOf(executor.result(brief[0])) instanceof QueueJobError);
  const { gate, log } = world;
  await executor.submit("logged", { gate, log, id: 2 }, { keepFor: 0, id: "again" });
  const again = executor.result("again");
  await executor.counts();
  world.openGate();
  assert.equal(await again, 2, "who was waiting gets it however brief its time");
  await until(async () => (await jobKeys(world)).length === 2);
  assert.deepEqual((await jobKeys(world)).sort(), [`bull:${QUEUE}:${kept}`, `bull:${QUEUE}:completed`].sort());
  assert.equal(await executor.result(kept), "kept");
});

testWithRedis("a wait ends when its job is removed, and that job's SharedData goes in time", async (world) => {
  const { client } = world;
  const executor = world.caller();
  const id = await executor.submit("lookUp", { words: new SharedData([]), at: 0 });
  const wait = failureOf(executor.result(id));
  await executor.counts();
  await world.dashboard().remove(id);
  assert.ok(await wait instanceof QueueJobError);
  // As if its next check were due.
  const expiry = `bull:${QUEUE}:async-task:expiry`;
  await client.zadd(expiry, 0, ...await client.zrange(expiry, "0", "-1"));
  await world.serve();
  await until(async () => (await jobKeys(world)).length === 0);
});

testWithRedis("a signal or a close ends the wait, and not the job", async (world) => {
  const executor = world.caller();
  const id = await executor.submit("echo", 1);
  const controller = new AbortController();
  const waits = [executor.result(id, { signal: controller.signal }), executor.result(id)].map(failureOf);
  await executor.status(id);
  controller.abort("enough");
  assert.equal(await waits[0], "enough");
  await executor.close({ force: true });
  const late = [
    executor.submit("echo", 1),
    executor.result(id),
    executor.status(id),
    executor.cancel(id),
    executor.counts(),
  ];
  for (const error of await Promise.all([waits[1], ...late.map(failureOf)])) {
    assert.ok(error instanceof ExecutorClosedError);
  }
  await world.serve();
  assert.equal(await world.caller().result(id), 1);
});

testWithRedis("what cannot be submitted is refused with the reason", async (world) => {
  const executor = world.caller();
  const bad = [{ id: "" }, { id: 1 }, { delay: -1 }, { delay: Infinity }, { attempts: 0 }, { keepFor: NaN }, {
    priority: 0.5,
  }];
  for (const options of [...bad, { signal: AbortSignal.abort() }, { retry: {} }, { onProgress() {} }, { key: 1 }]) {
    assert.throws(
      () => executor.submit("echo", 1, options),
      new RegExp(`"${Object.keys(options)}" (must be|is not available)`),
    );
  }
  for (const method of ["result", "status", "cancel"]) assert.throws(() => executor[method](7), /"id" must be/);
  assert.ok(await failureOf(executor.submit("nothing")) instanceof UnknownTaskError);
  assert.ok(await failureOf(executor.submit("echo", () => {})) instanceof CloneError);
  assert.ok(await failureOf(executor.submit("echo", new SharedData(() => {}))) instanceof CloneError);
  assert.deepEqual(await jobKeys(world), []);
});

testWithRedis("what version 2 stored is served, read and written as it was then", async (world) => {
  const { client } = world;
  const { job, shared, finished } = JSON.parse(readFileSync("tests/fixtures/bullmq/version_2.json", "utf8"));
  const executor = world.caller();
  const id = await executor.submit("lookUp", { words: new SharedData([]), at: 1 }, { timeout: 60_000 });
  const written = await client.hget(`bull:${QUEUE}:${id}`, "data");
  assert.equal(written.replaceAll(JSON.parse(written).shared[0], job.shared[0]), JSON.stringify(job));

  await client.set(`bull:${QUEUE}:async-task:shared:${job.shared[0]}`, JSON.stringify(shared));
  await world.dashboard().add("lookUp", job, { jobId: "stored", removeOnComplete: false });
  await client.hset(`bull:${QUEUE}:old`, finished);
  await world.serve();
  assert.equal((await executor.result("stored")).word, "serial");
  assert.deepEqual(await executor.result("old"), { at: new Date(0) });
});
