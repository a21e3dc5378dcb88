import assert from "node:assert/strict";
import { ChannelClosedError, CloneError } from "@scope/async-task";
import { Multiplier } from "../fixtures/tasks.ts";
import {
  begin,
  failureOf,
  open,
  range,
  testEverywhere,
  testOnWorkers,
  testWithBoard,
  until,
  warmUp,
} from "../support/executors.ts";
import { assertSameValue } from "../support/values.ts";

async function collect(channel) {
  const messages = [];
  for await (const message of channel) messages.push(message);
  return messages;
}

testEverywhere("ten function tasks each answer 0, m, …, 9m", async ({ create }) => {
  const executor = create();
  await Promise.all(
    range(10).map(async (index) => {
      const m = index + 1;
      const execution = executor.run("multiply", m);
      for (const n of range(10)) assert.equal(await execution.channel.sendAndWaitResponse(n), n * m);
      execution.channel.send("stop");
      assert.equal(await execution, m);
    }),
  );
});

testEverywhere("ten AsyncTasks each answer 0, m, …, 9m to messages sent before submission", async ({ create }) => {
  const multipliers = range(10).map((index) => new Multiplier(index + 1));
  for (const { channel } of multipliers) for (const message of [...range(10), "stop"]) channel.send(message);
  const answers = Promise.all(multipliers.map(({ channel }) => collect(channel)));
  await Promise.all(create().executeAll(multipliers));
  assert.deepEqual(await answers, range(10).map((index) => range(10).map((n) => n * (index + 1))));
});

testEverywhere(
  "messages wait for their task as they were when sent, and are there at its start",
  async ({ create }) => {
    const execution = create().run("readAll");
    const message = { n: 1 };
    execution.channel.send(message);
    message.n = 2;
    execution.channel.send(new Set([message]));
    assert.deepEqual(await execution, [{ n: 1 }, new Set([{ n: 2 }])]);
  },
);

testEverywhere("all messages arrive in order before the result, and stay readable", async ({ create }) => {
  // Far more than a ring holds.
  const messages = range(6000).map((n) => n % 100 === 0 ? new Map([[n, n]]) : `${n}`.padEnd(n % 200));
  const execution = create().run("sendAll", messages);
  await execution;
  const { channel } = execution;
  assert.ok(channel.isClosed);
  assertSameValue([channel.readMessage(), await channel.waitMessage(), ...await collect(channel)], messages);
  assert.equal(channel.readMessage(), undefined);
  assert.equal((await failureOf(channel.waitMessage())).code, "CHANNEL_CLOSED");
  assert.throws(() => channel.send(1), ChannelClosedError);
  assert.ok(await failureOf(channel.sendAndWaitResponse(1)) instanceof ChannelClosedError);
});

testEverywhere("a channel closes however its task ends", async ({ create, mode }) => {
  const executor = create({ killAfter: Infinity });
  const waitOn = (execution) => failureOf(execution.ignore().channel.waitMessage());
  const cancelled = executor.run("step", { listen: true });
  const waits = [
    waitOn(cancelled),
    waitOn(executor.run("echo")),
    waitOn(executor.run("throwError", "type")),
    waitOn(executor.run("nope")),
    waitOn(executor.run("step", { listen: true }, { timeout: 1 })),
    ...mode === "in-thread" ? [] : [waitOn(executor.run("step", { crash: "timer" }))],
  ];
  cancelled.cancel();
  await Promise.all(waits);
  waits.push(waitOn(executor.run("step", { hang: true })));
  await executor.close({ force: true });
  for (const error of await Promise.all(waits)) assert.ok(error instanceof ChannelClosedError);
});

testEverywhere("cancelling a task ends its own wait on the channel", async ({ create }) => {
  const executor = create({ parallelism: 1, killAfter: Infinity });
  (await begin(executor)).execution.cancel();
  assert.equal(await executor.run("step"), 1);
});

testEverywhere("a cancelled wait loses no message", async ({ create }) => {
  const { channel } = create().run("multiply", 2).ignore();
  const controller = new AbortController();
  const wait = channel.waitMessage({ signal: controller.signal });
  controller.abort("enough");
  assert.equal(await failureOf(wait), "enough");
  assert.equal(await channel.sendAndWaitResponse(4), 8);
});

testEverywhere("a message that cannot be cloned throws at its sender, and the task goes on", async ({ create }) => {
  const executor = create();
  const { channel } = executor.run("multiply", 2).ignore();
  const refuses = () =>
    assert.throws(() => channel.send([Symbol()]), { name: "CloneError", message: /message\[0\] is a symbol/ });
  refuses();
  assert.equal(await channel.sendAndWaitResponse(1), 2);
  refuses();
  assert.ok(await failureOf(channel.sendAndWaitResponse(() => {})) instanceof CloneError);
  assert.equal(await channel.sendAndWaitResponse(2), 4);
  channel.send("stop");
  assert.match(await executor.run("sendUncloneable"), /^CLONE: .*message\.callback is a function/);
});

testEverywhere("on a graceful close a task gets its messages, and then its wait fails", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const running = (await begin(executor, "drainThenWait")).execution;
  const queued = executor.run("drainThenWait");
  running.channel.send(1);
  queued.channel.send(2);
  await executor.close();
  assert.deepEqual(running.result, { messages: [1], code: "CHANNEL_CLOSED" });
  assert.deepEqual(queued.result, { messages: [2], code: "CHANNEL_CLOSED" });
});

testEverywhere("a message sent during a graceful close still arrives", async ({ create }) => {
  const executor = create();
  const { release } = await begin(executor, "pollForStop");
  const closing = executor.close();
  assert.equal(await release("stop"), "stopped");
  await closing;
});

testOnWorkers("messages reach tasks that were sent ahead, also across a close", async ({ create }) => {
  const executor = create();
  await warmUp(executor);
  const executions = range(200).map(() => executor.run("step", { listen: true }));
  executions.forEach(({ channel }, n) => channel.send(n));
  await executor.close();
  assert.deepEqual(executions.map(({ result }) => result), range(200));
});

testEverywhere("a few progress reports all arrive, before the result", async ({ create }) => {
  const events = [];
  events.push(await create().run("report", 1, { onProgress: (value) => events.push(value) }));
  assert.deepEqual(events, [1, "reported"]);
});

testEverywhere("of a million reports few arrive, in order, and the last before the result", async ({ create }) => {
  const values = [];
  const execution = create().run("report", 1_000_000, { onProgress: (value) => values.push(value) });
  await execution;
  assert.equal(values.at(-1), 1_000_000);
  assert.ok(values.every((value, index) => index === 0 || value > values[index - 1]));
  // A burst of 100, and then one for every 5 ms.
  assert.ok(values.length <= 105 + execution.executionTime / 5, `${values.length} reports`);
});

testWithBoard("progress arrives from a synchronous task that is still running", async ({ create, board }) => {
  const values = [];
  await create().run("reportThenBlock", 0, { onProgress: (value) => (values.push(value), open(board, 0)) });
  assert.deepEqual(values, ["half way"]);
});

testEverywhere("the latest report arrives while the task waits, even to a slow listener", async ({ create }) => {
  const values = [];
  const onProgress = (value) => {
    values.push(value);
    for (const end = performance.now() + 3; performance.now() < end;);
  };
  const execution = create().run("reportThenWait", 1000, { onProgress });
  await until(() => values.at(-1) === 1000);
  execution.channel.send("done");
  assert.equal(await execution, "done");
});
