// Nothing that settles or cancels a call can throw, whatever its reason or error holds.
import assert from "node:assert/strict";
import tasks, { errorWith, HOSTILE, PARTS } from "../fixtures/awkward.ts";
import { begin, testEverywhere, testOnWorkers, testWithBoard } from "../support/executors.ts";

/** Not `failureOf`, as a promise cannot be resolved with a revoked Proxy. */
const outcomeOf = (promise) => promise.then((value) => ({ value }), (error) => ({ error }));

testEverywhere("a call is cancelled with its own reason, and its task hears of it", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  const reasons = [...Object.keys(PARTS).map(errorWith), ...Object.values(HOSTILE).map((make) => make())];
  for (const reason of reasons) {
    const controller = new AbortController();
    const { execution } = await begin(executor, "untilAborted", undefined, { signal: controller.signal });
    controller.abort(reason);
    assert.ok((await outcomeOf(execution)).error === reason);
  }
  // The one worker is free again only once the last task has ended.
  assert.deepEqual([await executor.run("echo", 1), executor.info.restarts], [1, 0]);
  await executor.close();
});

testEverywhere("an error arrives without the field that cannot be sent", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  for (const part of Object.keys(PARTS)) {
    const { error } = await outcomeOf(executor.run("throwErrorWith", part));
    const isTooDeep = part.endsWith("deep") && error.code === "CLONE";
    if (!isTooDeep) assert.deepEqual([part, error.message, error.code], [part, "awkward", "E_KEPT"]);
  }
});

testEverywhere("whatever a task throws, its call fails and its worker goes on", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  for (const name of Object.keys(HOSTILE)) {
    assert.ok("error" in await outcomeOf(executor.run("throwHostile", name)), name);
  }
  assert.deepEqual([await executor.run("echo", 1), executor.info.restarts], [1, 0]);
});

testOnWorkers("a crash and a failed teardown are told with an error that cannot be sent whole", async ({ create }) => {
  const lines = [];
  const executor = create({ tasks, parallelism: 1, logger: (_, line) => lines.push(line) });
  const { error } = await outcomeOf(executor.run("crashWith", "blob"));
  assert.deepEqual([error.code, error.cause.message], ["WORKER_CRASHED", "awkward"]);
  await executor.run("failTeardownWith", "shared memory");
  await executor.close();
  assert.match(lines.join("\n"), /teardown of worker 2 failed: awkward/);
});

testWithBoard("what a task posts on its worker's port changes no outcome", async ({ create, board }) => {
  const executor = create({ tasks, parallelism: 1 });
  await executor.start();
  for (const message of [null, undefined, "done", [], { type: "progress" }]) {
    Atomics.store(board, 0, 0);
    const execution = executor.run("postOwn", { message, board });
    // The host is busy until both have been posted.
    await Promise.resolve();
    for (const end = Date.now() + 1000; Atomics.load(board, 0) === 0 && Date.now() < end;);
    assert.deepEqual(await execution, new Map([["at", new Date(0)]]));
  }
});
