import assert from "node:assert/strict";
import { test } from "node:test";
import {
  CancellationToken,
  CancelledError,
  isCancellation,
  Task,
  TimeoutCancellationToken,
  TimeoutError,
} from "@scope/async-task";
import { assertRefused, fail, never, rejection, reportsOf, watchedController, withTimers } from "./support.ts";

test("the first cancellation wins, and the default reason is a CancelledError", () => {
  const token = new CancellationToken();
  token.throwIfCancelled();
  assert.deepEqual([token.isCancelled, token.reason, token.signal.aborted], [false, undefined, false]);
  token.cancel();
  token.cancel("second");
  assert.ok(token.isCancelled && token.reason instanceof CancelledError);
  assert.equal(token.signal.reason, token.reason);
  assert.throws(() => token.throwIfCancelled(), (error) => error === token.reason);
});

test("any parent cancels a token, never the reverse", () => {
  const controller = new AbortController(), parent = new CancellationToken();
  new CancellationToken(parent).cancel();
  const child = new CancellationToken(parent, undefined, controller.signal);
  const grandchild = new CancellationToken(child);
  controller.abort("first");
  assert.equal(parent.isCancelled, false);
  parent.cancel("second");
  assert.deepEqual([child.reason, grandchild.reason], ["first", "first"]);
});

test("a parent's cancellation counts from when it happened, whatever the child is asked first", () => {
  const questions: ((child: CancellationToken) => unknown)[] = [
    (child) => assert.ok(child.isCancelled),
    (child) => assert.ok(child.signal.aborted),
    (child) => assert.throws(() => child.throwIfCancelled()),
    (child) => child.cancel("own"),
    (child) => child.dispose(),
  ];
  for (const ask of questions) {
    const parent = new CancellationToken();
    const before = new CancellationToken(parent);
    parent.cancel("parent");
    for (
      const child of [before, new CancellationToken(parent), new CancellationToken(new CancellationToken(), parent)]
    ) {
      ask(child);
      assert.equal(child.reason, "parent");
    }
  }
});

test("a disposed token lets go of its parents and is not cancelled", () => {
  const parent = watchedController();
  const unused = new CancellationToken(parent.signal);
  unused.dispose();
  let kept: CancellationToken;
  {
    using token = kept = new CancellationToken(parent.signal);
    assert.deepEqual([token.signal.aborted, parent.listeners.size], [false, 1]);
  }
  assert.equal(parent.listeners.size, 0);
  parent.abort();
  assert.deepEqual([kept.isCancelled, unused.signal.aborted], [false, false]);
  kept.cancel("own");
  assert.equal(kept.reason, "own");
});

test("a cancelled token lets go of its other parents", () => {
  const lasting = watchedController(), brief = new CancellationToken();
  new CancellationToken(lasting.signal, brief);
  assert.equal(lasting.listeners.size, 1);
  brief.cancel();
  assert.equal(lasting.listeners.size, 0);
});

test("onCancel calls each listener once unless it was disposed, and a late one at once", () => {
  const parent = new CancellationToken(), token = new CancellationToken(parent);
  const log: unknown[] = [];
  const listener = (reason: unknown) => log.push(reason);
  token.onCancel(listener);
  token.onCancel(listener).dispose();
  {
    using _scoped = token.onCancel(listener);
  }
  parent.cancel("why");
  assert.deepEqual(log, ["why"]);
  token.onCancel(listener).dispose();
  assert.deepEqual(log, ["why", "why"]);
});

test("one throwing listener does not stop the others", async () => {
  const token = new CancellationToken();
  const log: string[] = [];
  token.onCancel(() => fail("thrown"));
  token.onCancel(() => Promise.reject("rejected"));
  token.onCancel(() => log.push("listener"));
  new CancellationToken(token).onCancel(() => log.push("child"));
  assert.deepEqual(await reportsOf(() => token.cancel()), ["thrown", "rejected"]);
  assert.deepEqual(log, ["listener", "child"]);
});

test("a timeout token cancels itself with a TimeoutError, or with the given reason", () =>
  withTimers(async (timers) => {
    const plain = new TimeoutCancellationToken(10), custom = new TimeoutCancellationToken(20, { reason: "late" });
    assert.equal(await timers.fire(), 10);
    assert.ok(plain.reason instanceof TimeoutError && !custom.isCancelled);
    assert.deepEqual([await timers.fire(), custom.reason], [20, "late"]);
  }));

test("a lazy clock starts once, when the token is attached or its signal is read", async () => {
  const uses: ((token: CancellationToken) => unknown)[] = [
    (token) => token.signal,
    (token) => token.onCancel(() => {}),
    (token) => rejection(Task.run(never, { signal: token })),
    (token) => new CancellationToken(token),
  ];
  for (const use of uses) {
    await withTimers(async (timers) => {
      const token = new TimeoutCancellationToken(10, { lazyStart: true });
      token.throwIfCancelled();
      assert.deepEqual([token.reason, isCancellation(1, token), timers.pending()], [undefined, false, []]);
      use(token);
      use(token);
      assert.deepEqual([await timers.fire(), token.isCancelled], [10, true]);
    });
  }
});

test("a timeout token that is cancelled or disposed leaves no timer, lazy or not", () =>
  withTimers((timers) => {
    for (const lazyStart of [false, true]) {
      const parent = new CancellationToken();
      const [cancelled, disposed] = [1, 2].map((ms) => new TimeoutCancellationToken(ms, { lazyStart }));
      const child = new TimeoutCancellationToken(3, { lazyStart, signal: parent });
      cancelled.cancel("own");
      disposed.dispose();
      parent.cancel("parent");
      assert.deepEqual(timers.pending(), []);
      const late = new TimeoutCancellationToken(4, { lazyStart, signal: parent });
      const reasons = [cancelled, disposed, child, late].map((token) => token.signal.reason);
      assert.deepEqual(reasons, ["own", undefined, "parent", "parent"]);
    }
  }));

test("tokens refuse bad arguments synchronously", () => {
  assertRefused([
    [() => new CancellationToken(0 as never), TypeError, "signal"],
    [() => new CancellationToken().onCancel(1 as never), TypeError, "listener"],
    [() => new TimeoutCancellationToken(-1), RangeError, "ms"],
    [() => new TimeoutCancellationToken(1, { lazyStart: 1 as never }), TypeError, "lazyStart"],
    [() => new TimeoutCancellationToken(1, { signal: 1 as never }), TypeError, "signal"],
  ]);
});
