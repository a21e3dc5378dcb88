import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { abortable, deadline, delay, MuxAsyncIterator, pooledMap, retry as stdRetry } from "@std/async";
import { describe, it } from "@std/testing/bdd";
import { assertSpyCalls, spy } from "@std/testing/mock";
import {
  BlockingQueue,
  CancellationToken,
  isCancellation,
  retry,
  Stream,
  StreamController,
  Task,
} from "@scope/async-task";

const HOUR = 3_600_000;

describe("tasks", () => {
  it("deadline starts a lazy task and gives its result", async () => {
    assertEquals(await deadline(new Task(() => 42), HOUR), 42);
  });

  it("deadline only stops waiting for a task", async () => {
    const task = Task.delay(HOUR);
    await assertRejects(() => deadline(task, 1), DOMException);
    assertEquals(task.state, "running");
    task.cancel();
  });

  it("cancelling a task ends a delay inside it", async () => {
    let inner!: Promise<void>;
    Task.run(({ signal }) => inner = delay(HOUR, { signal })).cancel();
    assert(isCancellation(await assertRejects(() => inner)));
  });

  it("the standard retry runs a new task for each attempt", async () => {
    let attempts = 0;
    const flaky = () => new Task(() => ++attempts < 3 ? Promise.reject(new Error("down")) : attempts);
    assertEquals(await stdRetry(flaky, { minTimeout: 1 }), 3);
  });

  it("pooledMap runs tasks over a stream, two at a time", async () => {
    let running = 0, most = 0;
    const square = (n: number) =>
      new Task(async () => {
        most = Math.max(most, ++running);
        await delay(1);
        running--;
        return n * n;
      });
    const squares = await Stream.from(pooledMap(2, Stream.from([1, 2, 3, 4]), square)).toArray();
    assertEquals([squares, most], [[1, 4, 9, 16], 2]);
  });
});

describe("tokens", () => {
  it("a token's very reason comes out of abortable, deadline, delay and the standard retry", async () => {
    const token = new CancellationToken(), { signal } = token;
    const task = Task.run(() => new Promise(() => {}));
    const waits = [
      abortable(task, signal),
      deadline(task, HOUR, { signal }),
      delay(HOUR, { signal }),
      stdRetry(() => Promise.reject(new Error("down")), { signal }),
    ];
    token.cancel();
    for (const error of await Promise.all(waits.map((wait) => assertRejects(() => wait)))) {
      assertStrictEquals(error, token.reason);
    }
  });

  it("an attempt that times out in a delay is retried", async () => {
    const result = await retry<unknown>(({ retries, signal }) => retries === 0 ? delay(HOUR, { signal }) : "second", {
      attemptTimeout: 1,
      retryDelay: 0,
    });
    assertEquals(result, "second");
  });
});

describe("streams", () => {
  it("abortable cancels a stream that is waiting for its source", async () => {
    const token = new CancellationToken(), onCancel = spy();
    const { stream } = new StreamController({ onListen: () => token.cancel(new Error("stop")), onCancel });
    await assertRejects(() => Array.fromAsync(abortable(stream, token.signal)), Error, "stop");
    assertSpyCalls(onCancel, 1);
  });

  it("abortable over a queue loses no value", async () => {
    const token = new CancellationToken(), queue = new BlockingQueue<number>();
    const values = abortable(queue, token.signal).next();
    token.cancel();
    await assertRejects(() => values);
    await queue.add(1);
    assertEquals(queue.tryTake(), 1);
  });

  it("MuxAsyncIterator merges streams and queues, and is itself a source", async () => {
    const mux = new MuxAsyncIterator<number>(), queue = new BlockingQueue<number>();
    mux.add(Stream.from([1, 2]));
    mux.add(Task.whenEach([new Task(() => 3)]).map(({ task }) => task.result));
    mux.add(queue);
    await queue.add(4);
    queue.close();
    assertEquals((await Stream.from(mux).toArray()).sort(), [1, 2, 3, 4]);
  });
});
