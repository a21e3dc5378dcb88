// The user's code that runs inside the library may throw anything, and may call the executor again.
import assert from "node:assert/strict";
import { ChannelClosedError, ExecutorClosedError, SharedData, Task, WorkerCrashedError } from "@scope/async-task";
import tasks, { ODDITIES } from "../fixtures/unruly_tasks.ts";
import { failureOf, range, testEverywhere, testOnThreads, testOnWorkers, until } from "../support/executors.ts";
import { fixture, runtime } from "../support/runtime.ts";

/** Values with a getter that calls `effect` on its first read, and what each arrives as. */
const SHAPES = {
  item: (get) => [Object.defineProperty(["a"], 1, { enumerable: true, get }), ["a", "b"]],
  field: (get) => [Object.defineProperty({}, "b", { enumerable: true, get }), { b: "b" }],
  "item of a long list": (get) => [
    Object.defineProperty(range(300).map((n) => ({ n })), 300, { enumerable: true, get }),
    [...range(300).map((n) => ({ n })), "b"],
  ],
};

function withGetter(shape, effect) {
  let isRead = false;
  return SHAPES[shape](() => (isRead || (isRead = true, effect()), "b"));
}

for (const shape of Object.keys(SHAPES)) {
  testEverywhere(`a getter (${shape}) may send, run, cancel and dispose`, async ({ create }) => {
    const executor = create({ tasks, parallelism: 1, tasksPerWorker: 8 });
    for (const carrier of ["input", "message"]) {
      const [listener, doomed, receiver] = range(3).map(() => executor.run("listen").ignore());
      const shared = new SharedData("shared");
      await executor.run("where", shared);
      let inner;
      const [value, expected] = withGetter(shape, () => {
        listener.channel.send(new Set(["aside"]));
        inner = executor.run("echo", ["inner"]);
        doomed.cancel();
        shared.dispose();
      });
      const outer = carrier === "input" ? executor.run("echo", value) : (receiver.channel.send(value), receiver);
      assert.deepEqual([await outer, await listener, await inner], [expected, new Set(["aside"]), ["inner"]]);
      receiver.cancel();
      await until(() => executor.info.running === 0);
    }
  });

  testEverywhere(`a getter (${shape}) may close the executor`, async ({ create }) => {
    const executor = create({ tasks });
    await executor.start();
    // While any SharedData exists, inputs are searched at the call.
    using _ = new SharedData(0);
    const [value] = withGetter(shape, () => executor.close({ force: true }));
    assert.ok(await failureOf(executor.run("echo", { value })) instanceof ExecutorClosedError);
    await executor.close();
    assert.deepEqual([executor.info.queued, executor.info.running], [0, 0]);
  });
}

testEverywhere("a getter in a task's message may send another", async ({ create }) => {
  const execution = create({ tasks }).run("talkativeResult");
  await execution;
  assert.deepEqual([execution.channel.readMessage(), execution.channel.readMessage()], [["a", "b"], "aside"]);
});

testEverywhere("a reason of cancellation may be anything, and may cancel again", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1, logger() {} });
  executor.logger.enabledExecution = true;
  let execution;
  const reasons = [...Object.values(ODDITIES).map((make) => make()), withGetter("field", () => execution.cancel())[0]];
  for (const reason of reasons) {
    await executor.run("echo");
    (execution = executor.run("listen")).cancel(reason);
  }
  await executor.run("echo");
  assert.deepEqual([executor.info.cancelled, executor.info.queued], [reasons.length, 0]);
});

testEverywhere("whatever a task throws fails that task alone", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1, logger() {} });
  executor.logger.enabledExecution = true;
  for (const kind of Object.keys(ODDITIES)) await failureOf(executor.run("throwOdd", kind));
  assert.deepEqual([await executor.run("where"), executor.info.restarts], [1, 0]);
});

testOnWorkers(
  "a circular error thrown while the module loads is the cause of the WorkerStartError",
  async ({ create }) => {
    const executor = create({ tasks: undefined, worker: fixture("broken/throws_circular"), startTimeout: Infinity });
    assert.match((await failureOf(executor.run("echo"))).message, /round and round/);
  },
);

for (const name of ["throwOddLater", "rejectOdd"]) {
  testOnWorkers(`${name}: whatever brings a worker down reaches the caller as an error`, async ({ create }) => {
    const executor = create({ tasks, parallelism: 1, logger() {} });
    for (const kind of Object.keys(ODDITIES)) {
      assert.ok(await failureOf(executor.run(name, kind)) instanceof WorkerCrashedError, kind);
    }
    assert.equal(await executor.run("echo", 1), 1);
  });
}

// Bun cannot transfer a stream.
if (runtime !== "bun") {
  testOnThreads("streams from a task work while its worker lives, and fail when it has ended", async ({ create }) => {
    const executor = create({ tasks, parallelism: 1 });
    const { letters, nested } = await executor.run("openStreams");
    const reader = letters.getReader();
    for (const value of ["a", "b", undefined]) assert.equal((await reader.read()).value, value);
    const [readable, writable] = nested.get("streams");
    const writer = writable.getWriter();
    const writeOn = async () => {
      for (;;) await writer.write("chunk");
    };
    const failures = Promise.all([readable.getReader().read(), writeOn()].map(failureOf));
    await executor.close();
    assert.ok((await failures).every((error) => error instanceof ChannelClosedError));
  });

  testOnThreads(
    "what a task wrote to a stream and closed arrives whole, though its worker ends",
    async ({ create }) => {
      const executor = create({ tasks, recycleAfter: 1 });
      const events = [];
      const sink = new WritableStream({
        write: (chunk) => Task.sleep(20).then(() => events.push(chunk)),
        close: () => events.push("closed"),
        abort: () => events.push("aborted"),
      });
      await executor.run("writeAndClose", sink, { transfer: [sink] });
      await until(() => typeof events.at(-1) === "string");
      assert.deepEqual(events, [1, 2, 3, "closed"]);
    },
  );

  testOnThreads("a TransformStream that was given to a task ends when the task closes it", async ({ create }) => {
    const executor = create({ tasks, parallelism: 1 });
    const doubler = new TransformStream<number, number>({ transform: (n, output) => output.enqueue(2 * n) });
    assert.deepEqual(await executor.run("pipeThrough", doubler, { transfer: [doubler] }), [2, 4, 6]);
  });

  testOnThreads("streams that were given to a task are ended with its worker", async ({ create }) => {
    const executor = create({ tasks, parallelism: 1 });
    const [there, back] = [new TransformStream(), new TransformStream()];
    const input = { source: there.readable, sink: back.writable };
    const [writer, reader] = [there.writable.getWriter(), back.readable.getReader()];
    const done = executor.run("useStreams", input, { transfer: Object.values(input) });
    writer.write("round trip");
    assert.equal((await reader.read()).value, "round trip");
    await done;
    const failures = Promise.all([writer.closed, reader.read()].map(failureOf));
    await executor.close();
    for (const error of await failures) assert.match(error.message, /transferred stream: worker 1 has ended/);
  });
}
