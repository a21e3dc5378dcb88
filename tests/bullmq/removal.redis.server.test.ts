// A job that has gone, by whatever means, leaves nothing behind and frees its id.
import assert from "node:assert/strict";
import { CancelledError, ExecutorClosedError, SharedData } from "@scope/async-task";
import { QueueJobError } from "@scope/async-task/bullmq";
import { failureOf, QUEUE, range, testWithRedis, until } from "./support.ts";

const EXPIRY = `bull:${QUEUE}:async-task:expiry`;
const jobKeys = async (world) => (await world.leftovers()).filter((key) => !key.includes(":inbox:"));

testWithRedis("remove forgets a job that has ended in any way, and its id serves again", async (world) => {
  await world.serve();
  const executor = world.caller();
  await executor.submit("lookUp", { words: new SharedData(["a"]), at: 0 }, { id: "completed" });
  await executor.submit("parse", 1, { id: "failed", keepFor: Infinity });
  await executor.submit("echo", 1, { id: "cancelled", delay: 1e7 });
  await executor.cancel("cancelled");
  const ids = ["completed", "failed", "cancelled"];
  await Promise.allSettled(ids.map((id) => executor.result(id)));
  for (const id of ids) {
    assert.equal(await executor.status(id), id);
    assert.deepEqual([await executor.remove(id), await executor.remove(id)], [true, false]);
    assert.ok(await failureOf(executor.result(id)) instanceof QueueJobError);
  }
  assert.deepEqual(await jobKeys(world), []);
  for (const id of ids) assert.equal(await executor.result(await executor.submit("echo", id, { id })), id);
});

testWithRedis("remove leaves a job that has not ended", async (world) => {
  const { gate, log } = world;
  await world.serve();
  const executor = world.caller();
  const ids = [await executor.submit("logged", { gate, log, id: 0 }), await executor.submit("echo", 1)];
  await until(() => world.stops().length === 1);
  for (const id of [...ids, "nothing"]) assert.equal(await executor.remove(id), false);
  world.openGate();
  assert.deepEqual(await Promise.all(ids.map((id) => executor.result(id))), [0, 1]);
  assert.throws(() => executor.remove(""), /"id" must be/);
  await executor.close();
  assert.ok(await failureOf(executor.remove(ids[0])) instanceof ExecutorClosedError);
});

testWithRedis("a task that was cancelled cannot end the next job of its id", async (world) => {
  const { gate, log } = world;
  await world.serve({ parallelism: 1 });
  const executor = world.caller();
  await executor.submit("logged", { gate, log, id: "first" }, { id: "report" });
  await until(() => world.stops().length === 1);
  const first = failureOf(executor.result("report"));
  await executor.cancel("report");
  assert.ok(await first instanceof CancelledError);
  await executor.remove("report");
  await executor.submit("logged", { gate, log, id: "second" }, { id: "report" });
  await until(() => world.stops().length === 3);
  world.openGate();
  assert.equal(await executor.result("report"), "second");
});

const REMOVALS = {
  clean: (queue) => Promise.all(["completed", "delayed"].map((state) => queue.clean(0, 0, state))),
  obliterate: (queue) => queue.obliterate(),
};
for (const [name, removeAll] of Object.entries(REMOVALS)) {
  testWithRedis(`a server deletes what ${name} leaves of SharedData and of expiry`, async (world) => {
    await world.serve({ concurrency: 8 });
    const executor = world.caller();
    const [common, own] = range(2).map(() => new SharedData(["a"]));
    await executor.submit("lookUp", { words: own, at: 0 }, { delay: 1e7 });
    // More than a server looks at in one step.
    const ids = await Promise.all(range(600).map(() => executor.submit("lookUp", { words: common, at: 0 })));
    await Promise.all(ids.map((id) => executor.result(id)));
    await removeAll(world.dashboard());
    await until(async () => (await jobKeys(world)).length === 0);
  });
}

testWithRedis("a SharedData stays while its job is on its way", async (world) => {
  const { client } = world;
  // As a caller leaves it between its two steps, with an entry after it that shows when a server has been past.
  const shared = "async-task:shared:early";
  await client.multi().set(`bull:${QUEUE}:${shared}`, "{}").sadd(`bull:${QUEUE}:${shared}:jobs`, "coming")
    .zadd(EXPIRY, Date.now() + 100_000, shared, Date.now() + 90_000, "removed").exec();
  await world.serve();
  await until(async () => await client.zcard(EXPIRY) === 1);
  assert.equal((await jobKeys(world)).length, 3);
});

testWithRedis("a job does not inherit the expiry of a removed one with its id", async (world) => {
  const { client } = world;
  const executor = world.caller();
  await client.zadd(EXPIRY, Date.now() + 60_000, "submitted");
  await executor.submit("echo", 1, { id: "submitted", keepFor: Infinity });
  await world.dashboard().add("echo", { v: 2, keepFor: null, input: [1] }, { jobId: "added" });
  await client.zadd(EXPIRY, Date.now() + 60_000, "added");
  await world.serve();
  await Promise.all([executor.result("submitted"), executor.result("added")]);
  assert.equal(await client.zcard(EXPIRY), 0);
});
