import assert from "node:assert/strict";
import { test } from "node:test";
import {
  asyncRetry,
  CancellationToken,
  CancelledError,
  exponentialBackoff,
  retry,
  type RetryContext,
  type RetryOptions,
  TimeoutError,
} from "@scope/async-task";
import { assertRefused, fail, flush, never, rejection, watchedController, withTimers } from "./support.ts";

type Loop = (operation: (context: RetryContext) => unknown, options?: RetryOptions) => Promise<unknown>;
const loops: Loop[] = [retry, asyncRetry];
const failing = ({ retries }: RetryContext): never => fail(`failure ${retries}`);

/** The delays that a loop waits before each of its three retries. */
async function schedule(loop: Loop, options?: RetryOptions) {
  const delays: number[] = [];
  await withTimers(async (timers) => {
    const ended = loop(failing, options).catch(() => {});
    while (delays.length < 3) delays.push(await timers.fire());
    await ended;
  });
  return delays;
}

test("by default asyncRetry tries four times, tells onError of each, and gives defaultValue", async () => {
  const seen: unknown[] = [];
  const result = await asyncRetry(failing, { defaultValue: "default", onError: (...args) => void seen.push(args) });
  assert.deepEqual(seen, [0, 1, 2, 3].map((n) => [`failure ${n}`, n]));
  assert.equal(result, "default");
  assert.equal(await asyncRetry(failing), undefined);
});

test("retry, and asyncRetry with throwOnRetryExhaustion, throw the last error", async () => {
  assert.equal(await rejection(retry(failing, { retryDelay: 0 })), "failure 3");
  assert.equal(await rejection(asyncRetry(failing, { throwOnRetryExhaustion: true, defaultValue: 1 })), "failure 3");
});

test("the first success ends the retries", async () => {
  for (const loop of loops) {
    const flaky = ({ retries }: RetryContext) => retries < 5 ? Promise.reject("no") : Promise.resolve(retries);
    assert.equal(await loop(flaky, { retryDelay: 0, maxRetries: Infinity }), 5);
  }
});

test("a negative maxRetries counts as 0", async () => {
  for (const maxRetries of [0, -2]) assert.equal(await rejection(retry(failing, { maxRetries })), "failure 0");
});

test("false from onError stops as if exhausted", async () => {
  const onError = (_: unknown, retries: number) => Promise.resolve(retries < 1);
  assert.equal(await rejection(retry(failing, { onError, retryDelay: 0 })), "failure 1");
  assert.equal(await asyncRetry(failing, { onError, defaultValue: "default" }), "default");
});

test("true from onError passes the limit in asyncRetry, and not in retry", async () => {
  const options = { maxRetries: 1, retryDelay: 0, onError: (_: unknown, retries: number) => retries < 4 || undefined };
  assert.equal(await rejection(asyncRetry(failing, { ...options, throwOnRetryExhaustion: true })), "failure 4");
  assert.equal(await rejection(retry(failing, options)), "failure 1");
});

test("a failure of onError or computeDelay ends the loop with that failure", async () => {
  assert.equal(await rejection(asyncRetry(failing, { onError: () => Promise.reject("handler") })), "handler");
  assert.equal(await rejection(asyncRetry(failing, { computeDelay: () => fail("delay") })), "delay");
  assert.ok(await rejection(asyncRetry(failing, { computeDelay: () => NaN })) instanceof RangeError);
});

test("computeDelay is asked only before a retry, and retryDelay fills in for it", async () => {
  for (const loop of loops) {
    const asked: unknown[] = [];
    const computeDelay = (retry: number, error: unknown) => (asked.push([retry, error]), [0, undefined, 30][retry]);
    assert.deepEqual(await schedule(loop, { computeDelay, retryDelay: 7 }), [0, 7, 30]);
    assert.deepEqual(asked, [0, 1, 2].map((n) => [n, `failure ${n}`]));
    assert.deepEqual(await schedule(loop, { computeDelay: () => {} }), [1, 1, 1]);
    assert.deepEqual(await schedule(loop, { retryDelay: 5 }), [5, 5, 5]);
  }
});

test("with no delay option asyncRetry waits 1 ms, and retry backs off with full jitter", async () => {
  assert.deepEqual(await schedule(asyncRetry), [1, 1, 1]);
  const { random } = Math;
  Math.random = () => 0.25;
  try {
    assert.deepEqual(await schedule(retry), [75, 150, 300]);
    assert.equal(exponentialBackoff({ jitter: 0.5 })(3), 700);
  } finally {
    Math.random = random;
  }
});

test("exponentialBackoff grows by its factor up to its maximum, however many retries", () => {
  const delays = (options: object) => [0, 1, 2, 5000].map(exponentialBackoff({ ...options, jitter: 0 }));
  assert.deepEqual(delays({}), [100, 200, 400, 30_000]);
  assert.deepEqual(delays({ initial: 10, factor: 3, max: 50 }), [10, 30, 50, 50]);
  assert.deepEqual(delays({ initial: 0 }), [0, 0, 0, 0]);
});

test("a timed-out attempt is aborted and retried, even if it answers with an AbortError", () =>
  withTimers(async (timers) => {
    const signals: AbortSignal[] = [], errors: unknown[] = [];
    const result = retry(({ retries, signal }) => {
      signals.push(signal);
      if (retries === 1) return "second";
      return new Promise((_, reject) => signal.addEventListener("abort", () => reject(new CancelledError())));
    }, { attemptTimeout: 50, retryDelay: 5, onError: (error) => errors.push(error) });
    assert.deepEqual([await timers.fire(), await timers.fire(), await result], [50, 5, "second"]);
    assert.ok(errors[0] instanceof TimeoutError);
    assert.deepEqual(signals.map((signal) => signal.reason), [errors[0], undefined]);
  }));

test("a cancellation during an attempt rejects at once and aborts the attempt", () =>
  withTimers(async () => {
    for (const loop of loops) {
      const token = new CancellationToken();
      const signals: AbortSignal[] = [];
      const options = { signal: token, attemptTimeout: 50, onError: () => fail("onError was called") };
      const result = loop(({ signal }) => (signals.push(signal), never()), options);
      token.cancel("stop");
      assert.equal(await rejection(result), "stop");
      assert.deepEqual(signals.map((signal) => signal.reason), ["stop"]);
    }
  }));

test("a cancellation during a delay or an async onError rejects at once", () =>
  withTimers(async () => {
    for (const loop of loops) {
      for (const options of [{ retryDelay: 60_000 }, { onError: never, maxRetries: 0 }]) {
        const token = new CancellationToken();
        const result = loop(failing, { ...options, signal: token });
        await flush();
        token.cancel("stop");
        assert.equal(await rejection(result), "stop");
      }
    }
  }));

test("a cancellation is never retried and never becomes the default", async () => {
  let attempts = 0;
  const own = new CancelledError();
  assert.equal(await rejection(asyncRetry(() => (attempts++, fail(own)), { defaultValue: 1 })), own);
  assert.equal(await rejection(asyncRetry(() => attempts++, { signal: AbortSignal.abort("stop") })), "stop");
  assert.equal(attempts, 1);
});

test("finished retries leave no timer or listener behind", () =>
  withTimers(async (timers) => {
    const { signal, listeners, abort } = watchedController();
    const result = retry((context) => context.retries ? context.signal : fail("no"), { signal, attemptTimeout: 500 });
    await timers.fire();
    assert.equal(listeners.size, 0);
    abort();
    assert.equal((await result).aborted, false);
  }));

test("retry refuses bad options synchronously", () => {
  for (const loop of loops) {
    assertRefused([
      [() => loop(1 as never), TypeError, "operation"],
      [() => loop(failing, 3 as never), TypeError, "options"],
      [() => loop(failing, { maxRetries: 1.5 }), RangeError, "maxRetries"],
      [() => loop(failing, { maxRetries: NaN }), RangeError, "maxRetries"],
      [() => loop(failing, { retryDelay: -1 }), RangeError, "retryDelay"],
      [() => loop(failing, { attemptTimeout: "1" as never }), TypeError, "attemptTimeout"],
      [() => loop(failing, { computeDelay: 1 as never }), TypeError, "computeDelay"],
      [() => loop(failing, { onError: 1 as never }), TypeError, "onError"],
      [() => loop(failing, { signal: 1 as never }), TypeError, "signal"],
    ]);
  }
  assertRefused([
    [() => asyncRetry(failing, { throwOnRetryExhaustion: 1 as never }), TypeError, "throwOnRetryExhaustion"],
    [() => exponentialBackoff({ initial: -1 }), RangeError, "initial"],
    [() => exponentialBackoff({ factor: 0.5 }), RangeError, "factor"],
    [() => exponentialBackoff({ max: NaN }), RangeError, "max"],
    [() => exponentialBackoff({ jitter: 2 }), RangeError, "jitter"],
  ]);
});
