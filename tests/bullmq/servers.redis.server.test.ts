// Trouble with one server delays a job, and never ends it.
import assert from "node:assert/strict";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { defineTasks, UnknownTaskError, WorkerCrashedError } from "@scope/async-task";
import { QueueJobError } from "@scope/async-task/bullmq";
import { failureOf, QUEUE, range, testWithRedis, until } from "./support.ts";

const olderTasks = () => ({ executorOptions: { tasks: defineTasks({ old: () => "old" }) } });
const declined = async ({ client }, id) => Number(await client.hget(`bull:${QUEUE}:${id}`, "asyncTaskDeclined"));

testWithRedis("a server leaves a name that it lacks to one that has it, and goes on with its own", async (world) => {
  await world.serve();
  const executor = world.caller({ tasks: undefined });
  await world.hold(executor).started;
  await world.serve(olderTasks());
  const id = await executor.submit("echo", "new", { priority: 1 });
  const calls = range(5).map((n) => executor.run("echo", n));
  assert.equal(await executor.run("old"), "old");
  // More often than a job that nobody can run.
  await until(async () => await declined(world, id) > 8);
  world.openGate();
  assert.deepEqual(await Promise.all([executor.result(id), ...calls]), ["new", ...range(5)]);
});

testWithRedis("a job waits a little for a server that has its name, and then fails", async (world) => {
  await world.serve(olderTasks());
  const executor = world.caller({ tasks: undefined });
  const [soon, never] = await Promise.all([executor.submit("echo", 1), executor.submit("nothing", 1, { attempts: 9 })]);
  await until(async () => await declined(world, soon) < 0);
  await world.serve();
  assert.equal(await executor.result(soon), 1);
  assert.ok(await failureOf(executor.result(never)) instanceof UnknownTaskError);
});

testWithRedis("a job of a later format is left to a server that reads it, and fails without one", async (world) => {
  const { client } = world;
  const roster = `bull:${QUEUE}:async-task:meta`;
  await client.hset(roster, "later", `${Date.now() + 1e6} 1 {"versions":[1,2,3,4],"names":["echo"]}`);
  await world.serve();
  const { id } = await world.dashboard().add("echo", { v: 4 }, { jobId: "later" });
  await until(async () => await declined(world, id) > 8);
  await client.hdel(roster, "later");
  const error = await failureOf(world.caller().result(id));
  assert.ok(error instanceof QueueJobError);
  assert.match(error.message, /format version 4/);
});

testWithRedis("a server whose workers do not start takes no jobs until they do", async (world) => {
  const breaksIfExists = join(world.redis.dir, "broken");
  const executorOptions = { setupInput: { breaksIfExists }, recycleAfter: 1 };
  const { warnings } = await world.serve({ parallelism: 1, executorOptions });
  const executor = world.caller();
  writeFileSync(breaksIfExists, "");
  const calls = range(10).map((n) => executor.run("echo", n));
  await until(async () => JSON.stringify(await executor.counts()) === '{"waiting":9,"running":0,"servers":0}');
  assert.match(warnings.join("\n"), /takes no jobs until its workers start.*the disk is broken/);
  rmSync(breaksIfExists);
  assert.deepEqual(await Promise.all(calls), range(10));
});

testWithRedis("a server whose executor is full hands the job back", async (world) => {
  const { local } = await world.serve({ concurrency: 3, executorOptions: { maxQueue: 0 } });
  const executor = world.caller();
  await world.hold(executor).started;
  const behind = executor.run("echo", 1);
  await until(() => local.info.failed === 1);
  world.openGate();
  assert.equal(await behind, 1);
});

testWithRedis("a job that is handed back wakes an idle server", async (world) => {
  const { server } = await world.serve();
  await world.hold(world.caller()).started;
  await world.client.del(`bull:${QUEUE}:marker`);
  await server.close({ force: true });
  assert.equal(await world.client.zcard(`bull:${QUEUE}:marker`), 1);
});

testWithRedis("a job that kills its server fails alone", async (world) => {
  const executor = world.caller();
  const input = (n) => ({ n, ms: 300 });
  const before = executor.run("square", input(2));
  await until(async () => await world.waiting() === 1);
  const killer = await executor.submit("killServer", undefined, { attempts: 9 });
  const after = await executor.submit("square", input(3));
  const outcomes = Promise.all([before, executor.result(after), failureOf(executor.result(killer))]);
  let deaths = 0;
  const options = { concurrency: 3, stallTimeout: 500, tasksPerWorker: 3 };
  // It may die before it has said that it serves.
  const life = () => world.serveElsewhere("bun", options).then(({ ended }) => ended, () => {}).then(() => "died");
  while (await Promise.race([outcomes, life()]) === "died") deaths++;
  const [four, nine, error] = await outcomes;
  assert.deepEqual([four, nine, deaths], [4, 9, 4]);
  assert.ok(error instanceof WorkerCrashedError && error.taskName === "killServer");
});

testWithRedis("a job whose server died after writing its outcome is not run again", async (world) => {
  const executor = world.caller();
  const id = await executor.submit("next");
  const outcome = { asyncTaskDone: "result", asyncTaskKind: "result", asyncTaskOutcome: '{"v":1,"value":["first"]}' };
  await world.client.hset(`bull:${QUEUE}:${id}`, outcome);
  const { local } = await world.serve();
  assert.deepEqual([await executor.result(id), local.info.completed], ["first", 0]);
});
