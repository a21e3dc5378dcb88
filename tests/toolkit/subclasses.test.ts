import assert from "node:assert/strict";
import { test } from "node:test";
import * as library from "@scope/async-task";

const { BlockingQueue, SharedData, Task, TimeoutCancellationToken } = library;

/** A subclass with methods of the names that a library is likely to use for itself. */
function crowded(Base) {
  class Crowded extends Base {}
  const names = ["settle", "markRunning", "watchExit", "unwatchExit", "answerEarly", "hold", "tryAdd", "shared", "end"];
  for (const name of [...names, "internals", "taskNames", "uncloneable"]) {
    Object.defineProperty(Crowded.prototype, name, { value: () => assert.fail(`The library called ${name}`) });
  }
  Crowded.internals = undefined;
  return Crowded;
}

test("a subclass of Task runs, is awaited with others and is cancelled, whatever its methods are called", async () => {
  const Own = crowded(Task);
  assert.deepEqual(await Task.whenAll([new Own(() => 1), new Own(() => Promise.resolve(2))]), [1, 2]);
  const endless = new Own(() => new Promise(() => {}));
  assert.equal(await endless.timeout(0, { onTimeout: () => "late" }), "late");
  endless.cancel("enough");
  assert.equal(await endless.catch((reason) => reason), "enough");
});

test("subclasses of the other classes work, whatever their methods are called", async () => {
  const queue = new (crowded(BlockingQueue))();
  await queue.add(1);
  assert.equal(await queue.take(), 1);

  const token = new (crowded(TimeoutCancellationToken))(0);
  assert.equal((await new Promise((resolve) => token.onCancel(resolve))).code, "TIMEOUT");

  const tasks = library.defineTasks({ read: ({ data }) => data });
  const executor = new (crowded(library.AsyncExecutor))({ tasks, parallelism: 0 });
  assert.equal(await executor.run("read", new (crowded(SharedData))("words")), "words");
  await executor.close();
});

test("an error that throws when it is looked at still ends a task, a group and a retry", async () => {
  const { proxy, revoke } = Proxy.revocable(new Error("gone"), {});
  revoke();
  const fail = () => {
    throw proxy;
  };
  const task = Task.run(fail);
  assert.ok(task.isFailed && task.error === proxy);
  assert.equal(library.isCancellation(proxy), false);
  assert.ok(await library.TaskGroup.run(fail).then(() => false, (error) => error === proxy));
  assert.ok(await library.retry(fail, { maxRetries: 1, retryDelay: 0 }).then(() => false, (error) => error === proxy));
});
