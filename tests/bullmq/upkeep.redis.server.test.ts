// What both sides do unasked, to keep a long-lived queue in working order.
import assert from "node:assert/strict";
import { SharedData } from "@scope/async-task";
import { range, testWithRedis, until } from "./support.ts";

const MINUTE = 60_000;

/** Runs `body` with a function that fires the timers of exactly `ms` at once. Other timers are left alone. */
async function withSkippableTimers(ms, body) {
  const real = { setTimeout, clearTimeout };
  const pending = new Map();
  globalThis.setTimeout = (callback, delay, ...args) => {
    const handle = real.setTimeout.call(globalThis, callback, delay, ...args);
    if (delay === ms) pending.set(handle, callback);
    return handle;
  };
  globalThis.clearTimeout = (handle) => (pending.delete(handle), real.clearTimeout.call(globalThis, handle));
  try {
    await body(() => {
      const due = [...pending];
      for (const [handle, callback] of due) clearTimeout(handle), callback();
      return due.length;
    });
  } finally {
    Object.assign(globalThis, real);
  }
}

/** Returns the connection, once there is one. */
async function silenceInbox(proxy) {
  await until(() => proxy.inboxLines().length > 0);
  return Object.assign(proxy.inboxLines().at(-1), { isSilent: true });
}

testWithRedis("the lease of each SharedData is renewed every minute, until the executor closes", async (world) => {
  await withSkippableTimers(MINUTE, async (skipMinute) => {
    const { client } = world;
    const executor = world.caller();
    const shared = ["a", "b"].map((word) => new SharedData([word]));
    const calls = shared.map((words) => executor.run("lookUp", { words, at: 0 }).ignore());
    await until(async () => await world.waiting() === 2);
    const keys = await client.keys("*:shared:*");
    assert.equal(keys.length, 2);
    for (const _ of range(2)) {
      // As if the jobs had waited for most of the hour.
      for (const key of keys) await client.pexpire(key, 5 * MINUTE);
      assert.equal(skipMinute(), 1);
      for (const key of keys) await until(async () => await client.pttl(key) > 55 * MINUTE);
    }
    await world.serve();
    assert.deepEqual((await Promise.all(calls)).map(({ word }) => word), ["a", "b"]);
    await executor.close();
    assert.equal(skipMinute(), 0);
    // Also keeps them from being collected, which would end their leases.
    for (const words of shared) words.dispose();
  });
});

testWithRedis("a caller replaces a silent inbox connection before its calls fail", async (world) => {
  await world.serve();
  // The results that pile up meanwhile are too much for one read, as on a slow network.
  const proxy = await world.proxy({ maxAnswerBytes: 125_000 });
  const executor = world.caller({ connection: proxy.connection });
  await executor.run("echo", 1);
  const dead = await silenceInbox(proxy);
  const results = await executor.map("repeat", range(3).fill(50_000)).toArray();
  assert.deepEqual(results.map(({ length }) => length), range(3).fill(50_000));
  await until(() => dead.isHungUp);
});

testWithRedis("a server replaces a silent inbox connection, and hears of a cancellation", async (world) => {
  const proxy = await world.proxy();
  // It has no limit for Redis, which must not make it wait for ever on one connection.
  const { warnings } = await world.serve({ connection: proxy.connection, redisTimeout: Infinity });
  const executor = world.caller();
  const { task, started } = world.hold(executor);
  await started;
  await silenceInbox(proxy);
  task.cancel(new Error("enough"));
  await until(() => world.stops().length > 0);
  assert.deepEqual(world.stops(), ["enough"]);
  assert.match(warnings.join("\n"), /fell silent, and is being replaced/);
  assert.equal(await executor.run("echo", "the seat is free"), "the seat is free");
});
