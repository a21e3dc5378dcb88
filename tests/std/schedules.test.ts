import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { afterEach, beforeEach, describe, it } from "@std/testing/bdd";
import { assertSpyCallArgs, assertSpyCalls, spy, stub } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";
import {
  asyncRetry,
  CancellationToken,
  exponentialBackoff,
  retry,
  Stream,
  Task,
  TimeoutCancellationToken,
  TimeoutError,
} from "@scope/async-task";

describe("schedules", () => {
  let time: FakeTime;
  beforeEach(() => void (time = new FakeTime(0)));
  afterEach(() => time.restore());

  /** Fires timers, letting promises run in between, until none is left. */
  async function runOut() {
    while (await time.nextAsync()) continue;
  }

  /** An operation that always fails, and the times at which it was called. */
  function failing() {
    const times: number[] = [];
    return { times, operation: () => (times.push(time.now), Promise.reject(new Error("down"))) };
  }

  it("asyncRetry tries four times, 1 ms apart", async () => {
    const { times, operation } = failing();
    const onError = spy((_error: unknown, _retries: number) => {});
    const result = asyncRetry(operation, { onError, defaultValue: "default" });
    await runOut();
    assertEquals([times, await result], [[0, 1, 2, 3], "default"]);
    assertEquals(onError.calls.map(({ args }) => args[1]), [0, 1, 2, 3]);
  });

  it("retry backs off from 100 ms with full jitter", async () => {
    using _random = stub(Math, "random", () => 0.25);
    const { times, operation } = failing();
    await Promise.all([assertRejects(() => retry(operation), Error, "down"), runOut()]);
    assertEquals(times, [0, 75, 225, 525]);
  });

  it("exponentialBackoff stops growing at its maximum, and is not asked after the last attempt", async () => {
    const { times, operation } = failing();
    const computeDelay = spy(exponentialBackoff({ initial: 10, factor: 3, max: 100, jitter: 0 }));
    await Promise.all([asyncRetry(operation, { computeDelay, maxRetries: 5 }), runOut()]);
    assertEquals(times, [0, 10, 40, 130, 230, 330]);
    assertSpyCalls(computeDelay, 5);
  });

  it("attemptTimeout starts anew for each attempt", async () => {
    const times: number[] = [];
    const hang = () => new Promise(() => times.push(time.now));
    const result = retry(hang, { attemptTimeout: 50, retryDelay: 10, maxRetries: 2 });
    await Promise.all([assertRejects(() => result, TimeoutError), runOut()]);
    assertEquals([times, time.now], [[0, 60, 120], 170]);
  });

  it("a cancellation during a delay takes no time and leaves no timer", async () => {
    const signal = new CancellationToken();
    const result = retry(failing().operation, { retryDelay: 1000, signal });
    await time.tickAsync(400);
    signal.cancel(new Error("stop"));
    await assertRejects(() => result, Error, "stop");
    assertEquals([time.next(), time.now], [false, 400]);
  });

  it("delay and sleep end on the millisecond, even above 2^31", async () => {
    const times: number[] = [];
    for (const wait of [Task.delay(30), Task.sleep(40), Task.delay(2 ** 32), Task.delay(Infinity)]) {
      wait.then(() => times.push(time.now));
    }
    await runOut();
    assertEquals(times, [30, 40, 2 ** 32]);
  });

  it("a timeout token fires on the millisecond", () => {
    const token = new TimeoutCancellationToken(100), listener = spy();
    token.onCancel(listener);
    time.tick(99);
    assertSpyCalls(listener, 0);
    time.tick(1);
    assertSpyCallArgs(listener, 0, [token.reason]);
    assertInstanceOf(token.reason, TimeoutError);
  });

  it("a lazy timeout token counts from its first use", async () => {
    const token = new TimeoutCancellationToken(100, { lazyStart: true });
    time.tick(500);
    await Promise.all([assertRejects(() => Task.sleep(1000, token), TimeoutError), runOut()]);
    assertEquals(time.now, 600);
  });

  it("a periodic stream ticks on its period", async () => {
    const ticks = Stream.periodic(100, () => time.now).take(3).toArray();
    await runOut();
    assertEquals([await ticks, time.now], [[100, 200, 300], 300]);
  });
});
