import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { moduleTasks, SharedData } from "@scope/async-task";
import { Refusal } from "../fixtures/plain.ts";
import { fixture } from "../support/runtime.ts";
import { failureOf, QUEUE, testWithRedis, until } from "./support.ts";

const tasks = moduleTasks(fixture("plain"), { errors: [Refusal] });
const serve = (world) => world.serve({ parallelism: 1, executorOptions: { tasks } });

testWithRedis("a plain function on another machine gets exactly its caller's arguments", async (world) => {
  await serve(world);
  const executor = world.caller({ tasks });
  for (const args of [[], [undefined], [[1, 2]], [1, [2]]]) assert.deepEqual(await executor.call.list(...args), args);
  assert.equal(await executor.call.lookUp("a", new SharedData({ a: 1 })), 1);
  assert.deepEqual(await executor.result(await executor.submit("list", [1, 2])), [[1, 2]]);
  assert.ok(await failureOf(executor.call.refuse("no", 1)) instanceof Refusal);
  assert.equal((await failureOf(executor.with({ timeout: 1 }).forever())).code, "TIMEOUT");
  assert.throws(() => executor.with({ key: 1 }), /"key" is not available/);
});

testWithRedis("only a list of arguments takes version 3, which is stored as it was then", async (world) => {
  const { job } = JSON.parse(readFileSync("tests/fixtures/bullmq/version_3.json", "utf8"));
  const { call } = world.caller({ tasks });
  const results = Promise.all([call.add(1, 2), call.list(1)]);
  await until(async () => await world.waiting() === 2);
  const ids = await world.waitingIds();
  const stored = await Promise.all(ids.map((id) => world.client.hget(`bull:${QUEUE}:${id}`, "data")));
  const [single, several] = stored.map((text) => JSON.parse(text)).sort((a, b) => a.v - b.v);
  assert.equal(single.v, 1);
  assert.deepEqual({ ...several, replyTo: job.replyTo }, job);
  await serve(world);
  assert.deepEqual(await results, [3, [1]]);
});
