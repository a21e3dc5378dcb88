import assert from "node:assert/strict";
import { test } from "node:test";
import { retry, Stream, Task, TimeoutCancellationToken } from "@scope/async-task";
import { testEverywhere } from "../support/executors.ts";
import { fail, never, withTimers } from "./support.ts";

const HOUR = 3_600_000;

test("every delay and timeout follows timers that are faked after the import", () =>
  withTimers(async (timers) => {
    const waits = [
      () => Task.sleep(HOUR),
      () => Task.delay(HOUR),
      () => Task.run(never, { timeout: HOUR }),
      () => Task.run(never).timeout(HOUR),
      () => Task.run(never, { signal: new TimeoutCancellationToken(HOUR) }),
      () => retry(({ retries }) => retries || fail("busy"), { retryDelay: HOUR }),
      () => retry(never, { attemptTimeout: HOUR, maxRetries: 0 }),
      () => Stream.from(never()).timeout(HOUR).toArray(),
      () => Stream.periodic(HOUR, String).take(1).toArray(),
    ];
    for (const wait of waits) {
      const ended = wait().catch(() => {});
      assert.equal(await timers.fire(), HOUR, `${wait}`);
      await ended;
    }
  }));

test("a periodic stream keeps its exact period when the date jumps and the timers run ahead of time", async () => {
  const { now } = Date;
  let date = now();
  Date.now = () => date += 24 * HOUR;
  await withTimers(async (timers) => {
    const ticks = Stream.periodic(HOUR, String).take(20).toArray();
    for (let tick = 0; tick < 20; tick++) assert.equal(await timers.fire(), HOUR);
    await ticks;
  }).finally(() => Date.now = now);
});

testEverywhere("a generator that ends its own map is closed although queueMicrotask is faked", async ({ create }) => {
  const { queueMicrotask } = globalThis;
  const controller = new AbortController();
  let isClosed = false;
  function* inputs() {
    try {
      globalThis.queueMicrotask = () => {};
      controller.abort("enough");
      globalThis.queueMicrotask = queueMicrotask;
      yield 1;
    } finally {
      isClosed = true;
    }
  }
  await assert.rejects(create().map("echo", inputs(), { signal: controller.signal }).toArray(), /enough/);
  await Task.sleep();
  assert.ok(isClosed);
});
