import assert from "node:assert/strict";
import { test } from "node:test";
import {
  asCancellable,
  asyncRetry,
  BlockingQueue,
  Cancellable,
  CancellableCompleter,
  CancellationToken,
  isCancellation,
  retry,
  Stream,
  Task,
  TaskGroup,
  TimeoutCancellationToken,
} from "@scope/async-task";
import { Square } from "../fixtures/tasks.ts";
import { testEverywhere } from "../support/executors.ts";

const none = { signal: null };
const one = () => 1;

test("null stands for no signal in the toolkit", async () => {
  const completer = new CancellableCompleter<number>(null), queue = new BlockingQueue<number>();
  completer.complete(1);
  const results = await Promise.all([
    new Task(one, none),
    Task.run(one, none),
    Task.delay(0, null).then(one),
    Task.sleep(0, null).then(one),
    TaskGroup.run((group) => group.spawn(one, none), none),
    retry(one, none),
    asyncRetry(one, none),
    asCancellable(Promise.resolve(1), null),
    completer.promise,
    queue.add(1, none).then(() => queue.take(none)),
    new Promise((resolve) => Stream.from([1]).listen(resolve, none)),
  ]);
  assert.deepEqual(results, Array(11).fill(1));

  class Work extends Cancellable {
    onCancel() {}
  }
  const token = new TimeoutCancellationToken(Infinity, none);
  assert.deepEqual([new Work().maybeAttach(null), token.isCancelled, isCancellation(null, null)], [true, false, false]);
  assert.equal(new CancellationToken(null, AbortSignal.abort("why"), undefined).reason, "why");
});

testEverywhere("null stands for no signal in an executor and its channels", async ({ create }) => {
  const executor = create();
  const results = await Promise.all([
    executor.run("echo", 1, none),
    executor.with(none).echo(1),
    executor.execute(new Square(1), none),
    executor.executeAll([new Square(1)], none)[0],
    executor.map("echo", [1], none).toArray(),
    executor.stream("count", { to: 2 }, none).toArray(),
  ]);
  assert.deepEqual(results, [1, 1, 1, 1, [1], [0, 1]]);

  const { channel } = executor.run("multiply", 2).ignore();
  channel.send(1);
  assert.deepEqual([await channel.waitMessage(none), await channel.sendAndWaitResponse(2, none)], [2, 4]);
});
