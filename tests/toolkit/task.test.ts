import assert from "node:assert/strict";
import { test } from "node:test";
import {
  CancellationToken,
  CancelledError,
  Completer,
  Task,
  type TaskContext,
  TaskStateError,
  TimeoutError,
} from "@scope/async-task";
import { assertRefused, fail, flush, never, rejection, reportsOf, watchedController, withTimers } from "./support.ts";

const boom = new Error("boom");

function flags(task: Task<unknown>) {
  const names = ["isStarted", "isRunning", "isCompleted", "isFailed", "isCancelled", "isTerminated"] as const;
  return [task.state, ...names.filter((name) => task[name])];
}

test("a task runs nothing until it is started or awaited, and then runs once", async () => {
  const triggers: ((task: Task<number>) => unknown)[] = [
    (task) => task.start(),
    (task) => task.then(),
    (task) => task.catch(),
    (task) => task.finally(),
    async (task) => await task,
  ];
  for (const trigger of triggers) {
    let runs = 0;
    const task = new Task(() => ++runs).ignore().onExit(() => {});
    await flush();
    assert.equal(runs, 0);
    await trigger(task);
    assert.equal(runs, 1);
    assert.equal(task.start(), task);
    assert.equal(await task, 1);
  }
});

test("an action runs synchronously up to its first await", async () => {
  const steps: string[] = [];
  const task = Task.run(async () => {
    steps.push("before");
    await null;
    steps.push("after");
  });
  assert.deepEqual(steps, ["before"]);
  await task;
  assert.deepEqual(steps, ["before", "after"]);
});

test("a task's state, flags, result and time follow its life", async () => {
  const gate = new Completer<number>();
  const task = new Task(() => gate.promise, { name: "sum" });
  assert.deepEqual(flags(task), ["created"]);
  assert.throws(() => task.result, TaskStateError);
  task.start();
  assert.deepEqual(flags(task), ["running", "isStarted", "isRunning"]);
  assert.throws(() => task.result, /Task "sum": it is still running/);
  assert.equal(task.executionTime, undefined);
  gate.complete(7);
  await task;
  assert.deepEqual(flags(task), ["completed", "isStarted", "isCompleted", "isTerminated"]);
  assert.deepEqual([task.result, task.error, task.name], [7, undefined, "sum"]);
  assert.ok(task.executionTime! >= 0);
  assert.notEqual(task.id, new Task(() => {}).id);
});

test("a failed task gives its very error, thrown or rejected", async () => {
  for (const action of [() => fail(boom), () => Promise.reject(boom)]) {
    const task = Task.run(action);
    assert.equal(await rejection(task), boom);
    assert.deepEqual(flags(task), ["failed", "isStarted", "isFailed", "isTerminated"]);
    assert.equal(task.error, boom);
    assert.throws(() => task.result, (error) => error === boom);
  }
});

test("waiting to be observed leaves an error as it was, even a frozen one", () => {
  for (const error of [new Error("plain"), Object.freeze(new Error("frozen")), new DOMException("dom")]) {
    const before = [error.stack, error.message, Object.keys(error)];
    assert.equal(Task.run(() => fail(error)).error, error);
    assert.deepEqual([error.stack, error.message, Object.keys(error)], before);
  }
});

test("an action that throws a cancellation of its own fails the task", async () => {
  const task = Task.run(() => fail(new CancelledError()));
  await rejection(task);
  assert.equal(task.state, "failed");
});

test("a task is a Promise whose then, catch and finally give plain promises", async () => {
  const task = new Task(() => 1);
  assert.ok(task instanceof Promise);
  for (const derived of [task.then(), task.catch(), task.finally(), task.timeout(Infinity)]) {
    assert.equal(Object.getPrototypeOf(derived), Promise.prototype);
    assert.equal(await derived, 1);
  }
  assert.deepEqual(await Promise.all([task, new Task(() => 2)]), [1, 2]);
});

test("cancel rejects at once, aborts the action's signal and outlasts a late result", async () => {
  let context!: TaskContext;
  const gate = new Completer<number>();
  const task = Task.run((given) => (context = given, gate.promise));
  context.throwIfCancelled();
  task.cancel(boom);
  task.cancel("second");
  assert.deepEqual(flags(task), ["cancelled", "isStarted", "isCancelled", "isTerminated"]);
  assert.equal(context.signal.reason, boom);
  assert.equal(context.token.reason, boom);
  assert.throws(context.throwIfCancelled, (error) => error === boom);
  gate.complete(1);
  await flush();
  assert.equal(await rejection(task), boom);
});

test("a task cancelled before its start never runs", async () => {
  let runs = 0;
  const direct = new Task(() => runs++);
  direct.cancel();
  assert.ok(await rejection(direct) instanceof CancelledError);
  const signalled = new Task(() => runs++, { signal: AbortSignal.abort(boom) });
  assert.equal(await rejection(signalled), boom);
  assert.deepEqual([runs, signalled.state, signalled.executionTime], [0, "cancelled", undefined]);
});

test("a signal or a token cancels a running task with its very reason", async () => {
  const controller = new AbortController(), token = new CancellationToken();
  const tasks = [controller.signal, token].map((signal) => Task.run(never, { signal }));
  controller.abort(boom);
  token.cancel(boom);
  for (const task of tasks) assert.deepEqual([task.state, await rejection(task)], ["cancelled", boom]);
});

test("the action's signal is never aborted after a success", async () => {
  const parent = new CancellationToken();
  const task = Task.run(({ signal }) => signal, { signal: parent });
  const signal = await task;
  task.cancel();
  parent.cancel();
  assert.deepEqual([signal.aborted, task.state], [false, "completed"]);
});

test("the timeout option counts from the start, aborts the action and fails the task", () =>
  withTimers(async (timers) => {
    let signal!: AbortSignal;
    const task = new Task((context) => (signal = context.signal, never()), { timeout: 50 });
    assert.deepEqual(timers.pending(), []);
    task.start();
    assert.equal(await timers.fire(), 50);
    assert.ok(await rejection(task) instanceof TimeoutError);
    assert.equal(task.state, "failed");
    assert.equal(signal.reason, task.error);
  }));

test("a finished task leaves no timer or listener behind", () =>
  withTimers(async (timers) => {
    const { signal, listeners } = watchedController();
    const actions = [() => Promise.resolve(), () => Promise.reject(boom), never];
    const tasks = actions.map((action) => Task.run(action, { signal, timeout: 50 }));
    assert.deepEqual([timers.pending(), listeners.size], [[50, 50, 50], 1]);
    tasks[2].cancel();
    await Promise.allSettled(tasks);
    assert.equal(listeners.size, 0);
  }));

test("exit handlers run in order on any outcome, before awaiters resume", async () => {
  for (const state of ["completed", "failed", "cancelled"]) {
    const log: string[] = [];
    const task = new Task(async ({ onExit }) => {
      onExit((ended) => log.push(`inner ${ended.state}`));
      await null;
      if (state === "failed") throw boom;
    }).onExit((ended) => log.push(`outer ${ended.state}`));
    const awaited = task.then(() => log.push("awaiter"), () => log.push("awaiter"));
    if (state === "cancelled") task.cancel();
    await awaited;
    task.onExit(() => log.push("late"));
    assert.deepEqual(log, [`outer ${state}`, `inner ${state}`, "awaiter", "late"]);
  }
});

test("on cancellation, exit handlers find the signal aborted and its listeners find the task ended", () => {
  const seen: unknown[] = [];
  const task: Task<never> = Task.run(({ signal, onExit }) => {
    onExit(() => seen.push(signal.aborted));
    signal.addEventListener("abort", () => seen.push(task.state));
    return never();
  });
  task.cancel();
  assert.deepEqual(seen, ["cancelled", true]);
});

test("a failing exit handler is reported and changes nothing", async () => {
  let ranLast = false;
  const task = new Task(() => 1).onExit(() => fail(boom)).onExit(() => Promise.reject("async"));
  task.onExit(() => ranLast = true);
  assert.deepEqual(await reportsOf(() => task.start()), [boom, "async"]);
  assert.deepEqual([await task, ranLast], [1, true]);
});

test("timeout() only stops waiting", () =>
  withTimers(async (timers) => {
    const gate = new Completer<string>();
    const task = new Task(() => gate.promise);
    const plain = rejection(task.timeout(10));
    const replaced = task.timeout(20, { onTimeout: () => Promise.resolve("fallback") });
    const patient = task.timeout(30);
    assert.deepEqual([await timers.fire(), await timers.fire()], [10, 20]);
    assert.ok(await plain instanceof TimeoutError);
    assert.deepEqual([await replaced, task.state], ["fallback", "running"]);
    gate.complete("real");
    assert.equal(await patient, "real");
    assert.equal(await rejection(new Task(() => fail(boom)).timeout(10)), boom);
  }));

test("delay is a started task and sleep a plain promise, and both wait their time", () =>
  withTimers(async (timers) => {
    const delay = Task.delay(30);
    let slept = false;
    const sleep = Task.sleep(40);
    sleep.then(() => slept = true);
    assert.deepEqual([delay.state, sleep instanceof Task], ["running", false]);
    assert.deepEqual([await timers.fire(), delay.state, slept], [30, "completed", false]);
    assert.deepEqual([await timers.fire(), slept], [40, true]);
  }));

test("a cancelled delay or sleep rejects with the reason and stops its timer", () =>
  withTimers(async () => {
    const token = new CancellationToken();
    const waits = [Task.delay(30, token), Task.sleep(30, token), Task.sleep(0, token), Task.delay(30)];
    token.cancel(boom);
    (waits[3] as Task<void>).cancel(boom);
    waits.push(Task.delay(30, token), Task.sleep(30, token));
    assert.deepEqual(await Promise.all(waits.map(rejection)), Array(6).fill(boom));
  }));

test("a time above 2^31 waits in full, and Infinity sets no timer", () =>
  withTimers(async (timers) => {
    const forever = Task.delay(Infinity), long = Task.delay(2 ** 31 + 9);
    assert.deepEqual([await timers.fire(), long.state], [2 ** 31 - 1, "running"]);
    assert.deepEqual([await timers.fire(), long.state, forever.state], [10, "completed", "running"]);
  }));

test("a loop around sleep() lets timers run", async () => {
  let hasFired = false;
  setTimeout(() => hasFired = true, 1);
  for (let i = 0; i < 1e6 && !hasFired; i++) await Task.sleep();
  assert.ok(hasFired);
});

test("Task refuses bad arguments synchronously", () => {
  const task = new Task(() => {});
  assertRefused([
    [() => new Task(1 as never), TypeError, "action"],
    [() => new Task(never, null as never), TypeError, "options"],
    [() => new Task(never, { name: 1 as never }), TypeError, "name"],
    [() => new Task(never, { signal: {} as never }), TypeError, "signal"],
    [() => new Task(never, { timeout: NaN }), RangeError, "timeout"],
    [() => Task.delay(-1), RangeError, "ms"],
    [() => Task.sleep("1" as never), TypeError, "ms"],
    [() => task.timeout(-1), RangeError, "ms"],
    [() => task.timeout(1, { onTimeout: 1 as never }), TypeError, "onTimeout"],
    [() => task.onExit(1 as never), TypeError, "handler"],
    [() => Task.onUnobservedError = null as never, TypeError, "onUnobservedError"],
  ]);
  assert.equal(task.state, "created");
});

test("String(task) gives its name, or else its id, and its state, and starts nothing", () => {
  const named = new Task(() => 1, { name: "answer" }), plain = Task.run(never);
  assert.deepEqual([String(named), `${named.start()}`], ['Task "answer" (created)', 'Task "answer" (completed)']);
  assert.equal(String(plain), `Task ${plain.id} (running)`);
});
