import assert from "node:assert/strict";
import { test } from "node:test";
import { asCancellable, CancellationToken, CancelledError, Completer, Task, TaskGroup } from "@scope/async-task";
import { TaskStateError, TimeoutError } from "@scope/async-task";
import { range } from "../support/executors.ts";
import { assertRefused, fail, flush, rejection, reportsOf, watchedController, withTimers } from "./support.ts";

const untilCancelled = ({ signal }) => Task.sleep(Infinity, signal);
/** An action whose cleanup throws `error`. */
const failsLate = (error) => (context) => untilCancelled(context).finally(() => fail(error));
/** Runs a group of these actions, whose body returns at once. */
const groupOf = (actions, options?) => TaskGroup.run((group) => void actions.forEach((a) => group.spawn(a)), options);
const nested = (...actions) => ({ signal }) => groupOf(actions, { signal });
const [a, b, c] = ["a", "b", "c"].map((message) => new Error(message));

test("a group is a started task of its body's value, and its members start at once", async () => {
  let signal, members;
  const task = TaskGroup.run((group) => {
    signal = group.signal;
    return Promise.all(members = [group.spawn(() => 1), group.spawn(() => Promise.resolve(2), { name: "two" })]);
  });
  assert.ok([task, ...members].every((each) => each instanceof Task));
  assert.deepEqual([task.state, members[0].result, members[1].state, members[1].name], [
    "running",
    1,
    "running",
    "two",
  ]);
  assert.deepEqual(await task, [1, 2]);
  task.cancel();
  assert.deepEqual([task.state, signal.aborted, task.executionTime! >= 0], ["completed", false, true]);
});

test("a body that returns early waits for its members, and for those that they spawn", async () => {
  const [first, second] = [new Completer(), new Completer()];
  const task = TaskGroup.run(({ spawn }) => {
    spawn(() => first.promise.then(() => void spawn(() => second.promise)));
    return "value";
  });
  for (const gate of [first, second]) {
    await flush();
    assert.equal(task.state, "running");
    gate.complete();
  }
  assert.equal(await task, "value");
});

test("spawn on a group that has ended throws, however it ended", async () => {
  for (const end of [() => {}, () => fail(a), (group) => group.cancel()]) {
    let kept;
    await TaskGroup.run((group) => end(kept = group)).catch(() => {});
    assert.throws(() => kept.spawn(() => assert.fail()), TaskStateError);
  }
});

test("a body that throws synchronously rejects the group, after its members", async () => {
  let member;
  const task = TaskGroup.run((group) => {
    member = group.spawn(untilCancelled);
    throw a;
  });
  assert.deepEqual([task.state, member.state], ["running", "cancelled"]);
  assert.deepEqual([await rejection(task) === a, task.state], [true, "failed"]);
});

test("an action that throws synchronously fails its member, and later ones never start", async () => {
  let members, hasRun = false;
  const task = TaskGroup.run(({ spawn }) => members = [spawn(() => fail(a)), spawn(() => hasRun = true)]);
  assert.equal(await rejection(task), a);
  assert.deepEqual([members.map(({ state }) => state), hasRun], [["failed", "cancelled"], false]);
});

test("the first failure cancels the rest with a CancelledError whose cause it is", async () => {
  for (const failure of [a, undefined, new CancelledError("of another token"), new AggregateError([])]) {
    let other, signal;
    const task = TaskGroup.run((group) => {
      ({ signal } = group);
      other = group.spawn(untilCancelled);
      group.spawn(() => Promise.reject(failure));
    });
    assert.deepEqual([await rejection(task) === failure, task.state, other.state], [true, "failed", "cancelled"]);
    assert.ok(other.error instanceof CancelledError && other.error.cause === failure && other.error === signal.reason);
  }
});

const ENDINGS = {
  "its signal": [({ token }) => token.cancel("why"), "cancelled", /why/],
  "group.cancel": [({ group: { cancel } }) => cancel("why"), "cancelled", /why/],
  "cancel on its task": [({ task }) => task.cancel(), "cancelled", /AbortError/],
  "its timeout": [({ timers }) => timers.fire(), "failed", /TimeoutError: TaskGroup timed out after 50 ms/],
  "a failure": [({ trigger }) => trigger.completeError("why"), "failed", /why/],
};

for (const [how, [end, state, error]] of Object.entries(ENDINGS)) {
  for (const slowest of ["body", "member"]) {
    test(`a group that is ended by ${how} waits for the finally block of a ${slowest}`, () =>
      withTimers(async (timers) => {
        const token = new CancellationToken(), trigger = new Completer();
        const gates = { body: new Completer(), member: new Completer() };
        const log = [];
        const work = async (context, name) => {
          try {
            await untilCancelled(context);
          } finally {
            await gates[name].promise;
            log.push(name);
          }
        };
        let group;
        const task = TaskGroup.run((given) => {
          group = given;
          group.spawn((context) => work(context, "member"));
          group.spawn(({ signal }) => asCancellable(trigger.promise, signal));
          group.spawn(() => log.push("past the limit"));
          return work(group, "body");
        }, { signal: token, timeout: 50, limit: 2 });
        const resumed = task.catch(() => log.push("awaiter"));
        await end({ token, group, task, timers, trigger });
        const fastest = slowest === "body" ? "member" : "body";
        gates[fastest].complete();
        await flush();
        assert.deepEqual([task.state, group.signal.aborted, log], ["running", true, [fastest]]);
        gates[slowest].complete();
        await resumed;
        assert.deepEqual([task.state, log], [state, [fastest, slowest, "awaiter"]]);
        assert.match(String(task.error), error);
      }));
  }
}

test("the first reason wins, over a later timeout and over the body's value too", () =>
  withTimers(async (timers) => {
    const gate = new Completer<string>();
    const task = TaskGroup.run(() => gate.promise, { timeout: 50 });
    task.cancel("first");
    task.cancel("second");
    await timers.fire();
    gate.complete("value");
    assert.deepEqual([await rejection(task), task.state], ["first", "cancelled"]);
  }));

test("with a signal that has aborted, a body or an action never runs", () =>
  withTimers(async () => {
    const signal = AbortSignal.abort("early");
    const task = TaskGroup.run(() => fail(a), { signal, timeout: 50 });
    assert.deepEqual([task.state, await rejection(task)], ["cancelled", "early"]);
    assert.equal(await TaskGroup.run((group) => group.spawn(() => fail(a), { signal }).error), "early");
  }));

test("past the limit members wait, start in order, and are not started by awaiting them", async () => {
  const gates = range(5).map(() => new Completer()), started = [];
  let members;
  const task = TaskGroup.run(({ spawn }) => {
    members = gates.map((gate, n) => spawn(() => (started.push(n), gate.promise)));
    return Promise.all([members[4].start(), Task.whenAll(members)]);
  }, { limit: 2 });
  await flush();
  assert.deepEqual([started, members[4].state], [[0, 1], "created"]);
  for (const [index, gate] of [1, 2, 0].entries()) {
    gates[gate].complete();
    await flush();
    assert.deepEqual(started, range(index + 3));
  }
  gates[3].complete();
  gates[4].complete();
  await task;
});

test("a member that is spawned as another ends goes behind those that wait", async () => {
  const started = [];
  await TaskGroup.run(({ spawn }) => {
    spawn(async () => await started.push(0)).onExit(() => spawn(() => started.push(2)));
    spawn(() => started.push(1));
  }, { limit: 1 });
  assert.deepEqual(started, [0, 1, 2]);
});

test("a cancelled member that waits never starts, and one that runs keeps its place until it returns", async () => {
  const gate = new Completer(), token = new CancellationToken(), started = [];
  await TaskGroup.run(async ({ spawn }) => {
    const running = spawn(() => gate.promise);
    const waiting = [undefined, token, undefined].map((signal, n) => spawn(() => started.push(n), { signal }));
    running.cancel("running");
    waiting[0].cancel("by hand");
    token.cancel("by signal");
    const reasons = await Promise.all([running, waiting[0], waiting[1]].map(rejection));
    await flush();
    assert.deepEqual([reasons, started], [["running", "by hand", "by signal"], []]);
    gate.complete();
  }, { limit: 1 });
  assert.deepEqual(started, [2]);
});

test("cancelling one member fails the group only if its cleanup fails, or the body lets the reason through", async () => {
  const run = (action, then = (_member) => "fine") =>
    TaskGroup.run((group) => {
      const member = group.spawn(action);
      member.cancel("why");
      return then(member);
    });
  assert.equal(await run(untilCancelled), "fine");
  assert.equal(await run(failsLate(new DOMException("as from fetch", "AbortError"))), "fine");
  assert.equal(await rejection(run(failsLate(a))), a);
  assert.equal(await rejection(run(untilCancelled, (member) => member)), "why");
});

test("a member's timeout counts from its turn, and fails the group once", () =>
  withTimers(async (timers) => {
    const gate = new Completer();
    const task = TaskGroup.run(({ spawn }) => {
      spawn(() => gate.promise);
      return spawn(untilCancelled, { timeout: 50, name: "slow" });
    }, { limit: 1 });
    await flush();
    assert.deepEqual(timers.pending(), []);
    gate.complete();
    await timers.fire();
    assert.ok(task.error instanceof TimeoutError);
    assert.equal(task.error.message, 'Task "slow" timed out after 50 ms');
  }));

test("a member retries in its place, and only its last error is a failure", async () => {
  const log = [];
  const retry = { maxRetries: 2, retryDelay: 0, onError: (error) => void log.push(error) };
  const run = (...errors) =>
    TaskGroup.run(({ spawn }) => {
      const member = spawn(() => errors.length > 0 ? fail(errors.shift()) : "value", { retry });
      spawn(() => log.push("next"));
      return member;
    }, { limit: 1 });
  assert.deepEqual([await run(a, b), log.splice(0)], ["value", [a, b, "next"]]);
  assert.deepEqual([await rejection(run(a, b, c)) === c, log], [true, [a, b, c]]);
});

test("a cancelled group waits for the attempt that runs, and starts no other", () =>
  withTimers(async (timers) => {
    const gate = new Completer();
    let attempts = 0;
    const task = TaskGroup.run(({ spawn }) => {
      spawn(() => (attempts++, gate.promise), { retry: {} });
      spawn(() => (attempts++, fail(a)), { retry: { retryDelay: 50 } });
    });
    await flush();
    assert.deepEqual(timers.pending(), [50]);
    task.cancel();
    await flush();
    assert.equal(task.state, "running");
    gate.completeError(b);
    assert.deepEqual([await rejection(task) === b, attempts], [true, 2]);
  }));

test("a member's timeout is for all its attempts", () =>
  withTimers(async (timers) => {
    const task = TaskGroup.run(({ spawn }) => spawn(() => fail(a), { timeout: 50, retry: { retryDelay: 99 } }));
    assert.equal(await timers.fire(), 50);
    assert.ok(task.error instanceof TimeoutError);
  }));

test("several failures give one AggregateError in their order, without the cancellations", async () => {
  const aborted = failsLate(new DOMException("as from fetch", "AbortError"));
  const task = groupOf([failsLate(c), untilCancelled, aborted, () => Promise.reject(a), () => Promise.reject(b)]);
  const error = await rejection(task);
  assert.ok(error instanceof AggregateError);
  assert.deepEqual([error.errors, error.message], [[a, b, c], "A TaskGroup had 3 failures"]);
});

test("a cleanup's failure takes the place of a cancellation, and joins a timeout", () =>
  withTimers(async (timers) => {
    const cancelled = groupOf([failsLate(a)]), late = groupOf([failsLate(a), untilCancelled], { timeout: 50 });
    cancelled.cancel("why");
    await timers.fire();
    assert.deepEqual([cancelled.state, cancelled.error === a], ["failed", true]);
    assert.deepEqual(late.error.errors.map(({ name }) => name), ["TimeoutError", "Error"]);
  }));

test("a failure that the body rethrows or catches is reported once", async () => {
  const waits = [
    (members) => members[0],
    (members) => members[1],
    (members) => Promise.all(members),
    (members) => Promise.any(members),
    (members) => Promise.allSettled(members),
    (members) => Task.whenAll(members),
  ];
  for (const wait of waits) {
    const task = TaskGroup.run(({ spawn }) => wait([spawn(untilCancelled), spawn(() => Promise.reject(a))]));
    assert.equal(await rejection(task), a, String(wait));
  }
});

test("an inner group's AggregateError stays whole, unless it repeats a failure", async () => {
  const inner = nested(failsLate(b), () => Promise.reject(a));
  assert.deepEqual((await rejection(groupOf([inner, untilCancelled]))).errors, [a, b]);
  const { errors } = await rejection(groupOf([inner, failsLate(c), failsLate(a)]));
  assert.deepEqual([errors.length, errors[0].errors, errors[1]], [2, [a, b], c]);
  const repeating = nested(failsLate(a), nested(failsLate(b), failsLate(c)));
  assert.deepEqual((await rejection(groupOf([repeating, () => Promise.reject(a)]))).errors, [a, b, c]);
});

test("an AggregateError that holds itself is one failure", async () => {
  const error = new AggregateError([a]);
  error.errors.push(error);
  assert.equal(await rejection(TaskGroup.run(({ spawn }) => spawn(() => fail(error)))), error);
});

test("cancelling an outer group reaches the innermost member with the same reason", async () => {
  let signal;
  const reason = { any: "value" };
  const task = groupOf([nested(nested((context) => untilCancelled({ signal } = context)))]);
  task.cancel(reason);
  assert.equal(signal.reason, reason);
  assert.deepEqual([await rejection(task) === reason, task.state], [true, "cancelled"]);
});

test("an exit handler that throws is reported, and disturbs no group", async () => {
  const reports = await reportsOf(() => TaskGroup.run(({ spawn }) => spawn(flush).onExit(() => fail(a))));
  assert.deepEqual(reports, [a]);
});

test("members share one listener, and none is left behind", async () => {
  const outer = watchedController(), own = watchedController(), gate = new Completer();
  const task = TaskGroup.run(({ spawn }) => {
    for (let i = 0; i < 100; i++) spawn(() => gate.promise, { signal: own.signal });
  }, { signal: outer.signal, limit: 50 });
  assert.deepEqual([outer.listeners.size, own.listeners.size], [1, 1]);
  gate.complete();
  await task;
  assert.deepEqual([outer.listeners.size, own.listeners.size], [0, 0]);
});

test("a group refuses bad arguments synchronously, and goes on", async () => {
  const run = (options) => () => TaskGroup.run(() => assert.fail(), options);
  assertRefused([
    [() => TaskGroup.run(1 as never), TypeError, "body"],
    [run(null), TypeError, "options"],
    [run({ signal: new AbortController() }), TypeError, "signal"],
    [run({ timeout: -1 }), RangeError, "timeout"],
    [run({ limit: 0 }), RangeError, "limit"],
    [run({ limit: 1.5 }), RangeError, "limit"],
    [run({ limit: "1" }), TypeError, "limit"],
  ]);
  assert.throws(() => Reflect.construct(TaskGroup, []), /Use TaskGroup.run/);
  await TaskGroup.run((group) => {
    const spawn = (options) => () => group.spawn(() => assert.fail(), options);
    assertRefused([
      [() => group.spawn(Promise.resolve() as never), TypeError, "action"],
      [spawn(1), TypeError, "options"],
      [spawn({ name: 1 }), TypeError, "name"],
      [spawn({ signal: 1 }), TypeError, "signal"],
      [spawn({ timeout: NaN }), RangeError, "timeout"],
      [spawn({ retry: 3 }), TypeError, "retry"],
      [spawn({ retry: { maxRetries: 0.5 } }), RangeError, "maxRetries"],
    ]);
  });
});
