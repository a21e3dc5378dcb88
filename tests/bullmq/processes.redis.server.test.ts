import assert from "node:assert/strict";
import process from "node:process";
import { SharedData, WorkerCrashedError } from "@scope/async-task";
import { ParseError } from "../fixtures/bullmq/tasks.ts";
import { failureOf, range, testWithRedis, until } from "./support.ts";

const ON_PROCESSES = { parallelism: 2, executorOptions: { isolation: "process", killAfter: Infinity, logger() {} } };

testWithRedis("a queue is served on processes", async ({ serve, caller, hold, stops }) => {
  const { local } = await serve(ON_PROCESSES);
  const executor = caller();
  assert.deepEqual(await executor.map("echo", range(50)).toArray(), range(50));
  assert.ok(await failureOf(executor.run("parse", 7)) instanceof ParseError);
  const { word, pid } = await executor.run("lookUp", { words: new SharedData(["a", "b"]), at: 1 });
  assert.equal(word, "b");
  assert.ok(local.info.workers.some((worker) => worker.pid === pid));

  const { task, started } = hold(executor);
  await started;
  task.cancel(new Error("enough"));
  await until(() => stops().includes("enough"));
});

testWithRedis("a worker process that is killed fails its job alone, and says how", async (world) => {
  await world.serve(ON_PROCESSES);
  const executor = world.caller();
  const [victim, other] = [world.hold(executor), world.hold(executor, { id: "spared" })];
  await other.started;
  process.kill((await victim.started).pid, "SIGKILL");
  const error = await failureOf(victim.task);
  assert.ok(error instanceof WorkerCrashedError);
  assert.equal(error.signal, "SIGKILL");
  world.openGate();
  assert.equal((await other.task).id, "spared");
});
