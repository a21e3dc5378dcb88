// Where Node, Deno and Bun would each behave in a way of their own, if they were left to.
import assert from "node:assert/strict";
import { MessageChannel } from "node:worker_threads";
import { SharedData } from "@scope/async-task";
import tasks from "../fixtures/platform_tasks.ts";
import { testOnWorkers } from "../support/executors.ts";

testOnWorkers("a typed array is not walked on its way into a worker", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  await executor.run("countWalks");
  const bytes = () => new Uint8Array(20_000).fill(7);
  assert.deepEqual(await executor.run("echo", bytes()), bytes());
  assert.deepEqual(await executor.run("echo", { rows: [bytes()] }), { rows: [bytes()] });
  const moved = bytes();
  assert.deepEqual(await executor.run("echo", moved, { transfer: [moved.buffer] }), bytes());
  using shared = new SharedData(bytes());
  await executor.run("ignore", { shared });
  const relay = executor.run("relay");
  relay.channel.send(bytes());
  assert.deepEqual(await relay, bytes());
  assert.equal(await executor.run("walks"), 0);
});

testOnWorkers("a transferred MessagePort keeps the methods of Node", async ({ create }) => {
  const { port1, port2 } = new MessageChannel();
  try {
    await create({ tasks }).run("answerOn", { nested: [port2] }, { transfer: [port2] });
    port1.postMessage(1);
    assert.equal(await new Promise((resolve) => port1.once("message", resolve)), 2);
  } finally {
    port1.close();
  }
});
