import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { callback, moduleTasks, SharedData } from "@scope/async-task";
import { Basket, classes, Deadline, Money, Overdrawn, Path, Tree, Vector } from "../fixtures/shapes.ts";
import { fixture } from "../support/runtime.ts";
import { failureOf, QUEUE, testWithRedis, until } from "./support.ts";

const tasks = moduleTasks(fixture("shapes"), { classes });
const serve = (world, served = tasks) => world.serve({ parallelism: 1, executorOptions: { tasks: served } });

testWithRedis("an instance arrives as one on another machine, and back", async (world) => {
  await serve(world);
  const executor = world.caller({ tasks });
  const { call } = executor;
  assert.deepEqual(await call.scaled(new Vector(1, 2), new Vector(3, 2)), new Vector(3, 4));
  const basket = await call.echo(new Basket([new Money(1), new Basket([new Money(9)]), new Vector(3, 4)]));
  assert.deepEqual([basket.total, basket.items[1].total, basket.items[2].length()], [1, 9, 5]);
  const root = new Tree();
  root.grow("branch").price = new Money(3);
  const tree = await call.echo(root);
  assert.ok(tree instanceof Tree && tree.get("branch").parent === tree && tree.get("branch").price.cents === 3);
  const others = [Path.of(1, new Vector(1, 2)), Object.assign(new Deadline(5), { isHard: true })];
  assert.deepEqual(await call.echo(others), others);
  const error = await failureOf(call.overdraw());
  assert.deepEqual([error instanceof Overdrawn, error.missing.cents], [true, 5]);
  let progress;
  await executor.with({ onProgress: (value) => progress = value }).report(4);
  assert.equal(progress.cents, 4);
  using shared = new SharedData([new Vector(3, 4)]);
  assert.equal(await call.sharedLength(shared), 5);
  assert.equal(await executor.result(await executor.submit("sharedLength", shared)), 5);
  assert.equal((await executor.result(await executor.submit("echo", new Money(8)))).cents, 8);
});

testWithRedis("only a job with an instance takes version 5, which is stored as it was then", async (world) => {
  const { job, result } = JSON.parse(readFileSync("tests/fixtures/bullmq/version_5.json", "utf8"));
  const executor = world.caller({ tasks });
  using shared = new SharedData([new Vector(3, 4)]);
  const calls = [
    executor.call.echo(new Vector(3, 4), new Money(7)),
    executor.call.sharedLength(shared),
    executor.call.makeVector(1),
    executor.call.echo(1, 2),
  ];
  const ids = [await executor.submit("makeMoney", 7), await executor.submit("lengthOf", new Vector(3, 4))];
  await until(async () => await world.waiting() === 6);
  const read = async (id) => JSON.parse(await world.client.hget(`bull:${QUEUE}:${id}`, "data"));
  const stored = await Promise.all((await world.waitingIds()).map(read));
  assert.deepEqual(stored.map(({ v }) => v).sort(), [1, 2, 3, 5, 5, 5]);
  assert.deepEqual({ ...stored.find(({ spread }) => spread), replyTo: job.replyTo }, job);
  await serve(world);
  assert.deepEqual(await Promise.all(calls), [new Vector(3, 4), 5, new Vector(3, 4), 1]);
  const [money, length] = await Promise.all(ids.map((id) => executor.result(id)));
  assert.deepEqual([money.cents, length], [7, 5]);
  const outcome = JSON.parse(await world.client.hget(`bull:${QUEUE}:${ids[0]}`, "asyncTaskOutcome"));
  assert.deepEqual({ ...outcome, time: result.time }, result);
});

testWithRedis("a class that one machine lacks fails the call by its name", async (world) => {
  await serve(world);
  class Quaternion {}
  const { call } = world.caller({ tasks: undefined, classes: [Quaternion, Vector] });
  assert.match(
    (await failureOf(call.echo(new Quaternion()))).message,
    /a Quaternion, which is not among the "classes"/,
  );
  assert.match((await failureOf(call.makeMoney(1))).message, /a Money, which is not among the "classes"/);
  assert.equal(await call.lengthOf(new Vector(3, 4)), 5);
  assert.throws(() => world.caller({ classes: [Vector, class Vector {}] }), /two "classes" are called "Vector"/);
});

testWithRedis("subtasks run on the server, and callbacks and objects are refused by name", async (world) => {
  const asking = moduleTasks(fixture("asking"));
  await serve(world, asking);
  const executor = world.caller({ tasks: asking });
  assert.equal(await executor.call.fibonacci(8), 21);
  const input = { onDone: callback(() => {}) };
  for (const refused of [executor.run("echo", input), executor.submit("echo", input)]) {
    assert.match((await failureOf(refused)).message, /input.onDone is a callback, which cannot cross machines/);
  }
  assert.throws(() => executor.create.Counter(), /Cannot create "Counter": an object cannot live across machines/);
  assert.throws(() => executor.with({}, {}), /Cannot call an object: an object cannot live across machines/);
});
