import { assert, assertEquals, assertRejects } from "@std/assert";
import { abortable, deadline, MuxAsyncIterator, pooledMap, retry } from "@std/async";
import { afterEach, beforeEach, describe, it } from "@std/testing/bdd";
import { AsyncExecutor, CancellationToken, defineTasks, isMainThread } from "@scope/async-task";

let tries = 0;

const tasks = defineTasks({
  square: (n: number) => n * n,
  listen: (_: void, { channel }) => channel.waitMessage(),
  flaky() {
    if (++tries < 3) throw new Error("down");
    return tries;
  },
  *count(to: number) {
    for (let n = 0; n < to; n++) yield n;
  },
}, { url: import.meta.url });

if (isMainThread) {
  describe("executions", () => {
    let executor: AsyncExecutor<typeof tasks>;
    beforeEach(() => void (executor = new AsyncExecutor({ tasks, parallelism: 1, tasksPerWorker: 2 })));
    afterEach(() => executor.close());

    it("deadline gives the result, or only stops waiting", async () => {
      assertEquals(await deadline(executor.run("square", 3), 60_000), 9);
      const listening = executor.run("listen");
      await assertRejects(() => deadline(listening, 1), DOMException);
      listening.channel.send("still here");
      assertEquals(await listening, "still here");
    });

    it("one token ends abortable and cancels the execution", async () => {
      const token = new CancellationToken();
      const execution = executor.run("listen", undefined, { signal: token });
      const waiting = abortable(execution, token.signal);
      token.cancel();
      assertEquals(await assertRejects(() => waiting), token.reason);
      assert(execution.isCancelled);
    });

    it("the standard retry submits a task for each attempt", async () => {
      assertEquals(await retry(() => executor.run("flaky"), { minTimeout: 1 }), 3);
    });

    it("pooledMap takes a generator's stream, and runs tasks", async () => {
      const squares = pooledMap(2, executor.stream("count", 4), (n) => executor.run("square", n));
      assertEquals(await Array.fromAsync(squares), [0, 1, 4, 9]);
    });

    it("MuxAsyncIterator merges a stream and a map", async () => {
      const mux = new MuxAsyncIterator<number>();
      mux.add(executor.stream("count", 3));
      mux.add(executor.map("square", [2, 3]));
      assertEquals((await Array.fromAsync(mux)).sort(), [0, 1, 2, 4, 9]);
    });
  });
}
