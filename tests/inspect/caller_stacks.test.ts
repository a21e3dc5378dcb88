import assert from "node:assert/strict";
import { ExecutorClosedError, WorkerStartError } from "@scope/async-task";
import { Square, ValidationError } from "../fixtures/tasks.ts";
import unruly from "../fixtures/unruly_tasks.ts";
import { begin, failureOf, range, testEverywhere, testOnWorkers } from "../support/executors.ts";

// JavaScriptCore would drop the frame of a function that ends in a call.
function placeOrder(call) {
  return call() ?? assert.fail();
}

function sendInvoice(call) {
  return call() ?? assert.fail();
}

const timesIn = ({ stack }, name) => stack.split(name).length - 1;

async function assertCalled(failing, code) {
  const error = await failureOf(failing);
  assert.equal(error.code ?? error.name, code);
  assert.equal(timesIn(error, "placeOrder"), 1, error.stack);
  return error;
}

testEverywhere("a task's error has the worker's frames, and then the caller's", async ({ create }) => {
  const plain = await failureOf(placeOrder(() => create().run("throwError", "listed")));
  assert.equal(timesIn(plain, "placeOrder"), 0);
  const executor = create({ callerStacks: true });
  const error = await assertCalled(placeOrder(() => executor.run("throwError", "listed")), "ValidationError");
  assert.ok(error instanceof ValidationError);
  assert.deepEqual([error.message, Object.keys(error)], [plain.message, Object.keys(plain)]);
  assert.match(error.stack, /throwError[^]*placeOrder/);
  assert.doesNotMatch(error.stack, /\n(Error)?\n.|withCaller/);
});

testEverywhere("each way to call a task is traced to its caller", async ({ create }) => {
  const executor = create({ callerStacks: true });
  const patient = executor.with({ timeout: 60_000 });
  await assertCalled(placeOrder(() => executor.call.throwError("type")), "TypeError");
  await assertCalled(placeOrder(() => patient.throwError("type")), "TypeError");
  await assertCalled(placeOrder(() => executor.execute(new Square(-1))), "RangeError");
  await assertCalled(placeOrder(() => executor.executeAll([new Square(-1)]))[0], "RangeError");
  await assertCalled(placeOrder(() => executor.broadcast("throwError", "type")), "TypeError");
  await assertCalled(placeOrder(() => executor.map("throwError", ["type"])).toArray(), "TypeError");
  await assertCalled(placeOrder(() => executor.stream("count", { failAt: 1 })).toArray(), "RangeError");
  await assertCalled(placeOrder(() => executor.call.count({ failAt: 1 })).toArray(), "RangeError");
  await assertCalled(placeOrder(() => executor.map("nothing", [1])).toArray(), "UNKNOWN_TASK");
});

testEverywhere("so are a timeout, a cancellation, a result that cannot be sent and a close", async ({ create }) => {
  const executor = create({ callerStacks: true });
  await assertCalled(placeOrder(() => executor.run("untilAborted", undefined, { timeout: 1 })), "TIMEOUT");
  await assertCalled(placeOrder(() => executor.run("uncloneable")), "CLONE");
  const execution = placeOrder(() => executor.run("untilAborted"));
  execution.cancel();
  await assertCalled(execution, "CANCELLED");
  const stream = placeOrder(() => executor.stream("count", {})).map(() => void executor.close());
  await assertCalled(stream.toArray(), "EXECUTOR_CLOSED");
});

testOnWorkers("so are a crash, and a generator that the host did not know of", async ({ create }) => {
  const executor = create({ callerStacks: true, logger() {} });
  const error = await assertCalled(placeOrder(() => executor.run("step", { crash: "timer" })), "WORKER_CRASHED");
  assert.equal(timesIn(error.cause, "placeOrder"), 0);
  const unknowing = create({ callerStacks: true, tasks: undefined, worker: unruly.url });
  const stream = await placeOrder(() => unknowing.call.count({ valueOf: 1, toString: 1 }));
  await assertCalled(stream.toArray(), "TypeError");
});

testEverywhere("every attempt's error has the caller's frames once", async ({ create }) => {
  const errors = [];
  const retry = { maxRetries: 2, onError: (error) => void errors.push(error) };
  await assertCalled(
    placeOrder(() => create({ callerStacks: true }).run("throwError", "type", { retry })),
    "TypeError",
  );
  assert.deepEqual(errors.map((error) => timesIn(error, "placeOrder")), [1, 1, 1]);
});

testEverywhere("so has each failed item of a long map", async ({ create }) => {
  const inputs = range(6000).map((n) => n % 1000 === 500 ? { n, does: "throw" } : n);
  const results = placeOrder(() => create({ callerStacks: true, tasks: unruly }).map("item", inputs));
  const errors = (await results.recover((error) => error).toArray()).filter((result) => result instanceof Error);
  assert.deepEqual(errors.map((error) => timesIn(error, "placeOrder")), [1, 1, 1, 1, 1, 1]);
});

testEverywhere("calls that fail for one reason each get an error with their own caller", async ({ create }) => {
  const failBoth = (executor) =>
    Promise.all([placeOrder, sendInvoice].map((caller) => failureOf(caller(() => executor.run("hold")))));
  const callers = (errors) => errors.map((error) => [timesIn(error, "placeOrder"), timesIn(error, "sendInvoice")]);

  const failing = create({ callerStacks: true, setupInput: { failSetup: true }, logger() {} });
  const unstarted = await failBoth(failing);
  assert.deepEqual(callers(unstarted), [[1, 0], [0, 1]]);
  assert.ok(unstarted.every((error) => error instanceof WorkerStartError && error.cause.message === "no database"));

  const executor = create({ callerStacks: true });
  const failures = failBoth(executor);
  executor.close({ force: true });
  assert.deepEqual(callers(await failures), [[1, 0], [0, 1]]);
  assert.ok((await failures).every((error) => error instanceof ExecutorClosedError && !("cause" in error)));
});

testEverywhere("an error of the user's arrives as it is", async ({ create }) => {
  const executor = create({ callerStacks: true });
  for (const reason of [new Error("mine"), Object.freeze(new Error("frozen")), new ExecutorClosedError("mine too")]) {
    const { stack } = reason;
    const controller = new AbortController();
    const { signal } = controller;
    const { execution } = await begin(executor, "untilAborted");
    const throwReason = () => {
      throw reason;
    };
    const failures = [
      execution,
      executor.run("untilAborted", undefined, { signal }),
      executor.map("untilAborted", [1], { signal }).toArray(),
      executor.stream("count", {}, { signal }).toArray(),
      executor.map("echo", { [Symbol.iterator]: throwReason }).toArray(),
      executor.run("throwError", "type", { retry: { onError: throwReason } }),
    ].map(failureOf);
    execution.cancel(reason);
    controller.abort(reason);
    for (const error of await Promise.all(failures)) assert.equal(error, reason);
    assert.equal(reason.stack, stack);
  }
});

testEverywhere(
  "a thrown value that is no error arrives as it is, and an odd error is no trouble",
  async ({ create }) => {
    const executor = create({ callerStacks: true });
    for (const value of [undefined, null, "text", 7, { stack: "mine" }]) {
      assert.deepEqual(await failureOf(executor.run("throwValue", value)), value);
    }
    const frozen = Object.freeze(new RangeError());
    await assertCalled(placeOrder(() => executor.run("throwValue", frozen)), "RangeError");
    await assertCalled(placeOrder(() => executor.run("throwError", "dom")), 22);
    await assertCalled(
      placeOrder(() => create({ callerStacks: true, tasks: unruly }).run("throwOdd", "secretive")),
      "Error",
    );
  },
);
