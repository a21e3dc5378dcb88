import assert from "node:assert/strict";
import { TaskGroup } from "@scope/async-task";
import { failureOf, testWithRedis, until } from "./support.ts";

testWithRedis("cancelling an outer group reaches running and waiting jobs with the same reason", async (world) => {
  await world.serve({ parallelism: 1, concurrency: 1 });
  const executor = world.caller();
  const holds = [];
  let inner;
  const hold = ({ signal }) => holds[holds.push(world.hold(executor, {}, { signal })) - 1].task;
  const task = TaskGroup.run(({ spawn }) =>
    spawn(({ signal }) => TaskGroup.run((group) => (inner = group).spawn(hold), { signal }))
  );
  await holds[0].started;
  inner.spawn(hold);
  await until(async () => await world.waiting() === 1);
  const reason = new Error("enough");
  task.cancel(reason);
  assert.equal(await failureOf(task), reason);
  assert.ok(holds.every(({ task }) => task.error === reason));
  assert.equal(await executor.run("echo", "the seat is free"), "the seat is free");
  assert.deepEqual([world.stops(), holds[1].places, await world.waiting()], [["enough"], [], 0]);
});

testWithRedis("null stands for no signal in a queue", async ({ serve, caller }) => {
  await serve();
  const executor = caller(), none = { signal: null };
  const results = await Promise.all([
    executor.run("echo", 1, none),
    executor.with(none).echo(2),
    executor.map("echo", [3], none).toArray(),
    executor.result(await executor.submit("echo", 4, none), none),
  ]);
  assert.deepEqual(results, [1, 2, [3], 4]);
});
