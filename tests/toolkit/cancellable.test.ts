import assert from "node:assert/strict";
import { test } from "node:test";
import {
  asCancellable,
  Cancellable,
  CancellableCompleter,
  CancellationToken,
  CancelledError,
  Completer,
  isCancellation,
  TaskStateError,
  TimeoutError,
} from "@scope/async-task";
import { assertRefused, flush, rejection, watchedController } from "./support.ts";

test("asCancellable passes on either outcome and leaves no listener", async () => {
  const { signal, listeners } = watchedController();
  assert.equal(await asCancellable(Promise.resolve(1), signal), 1);
  assert.equal(await rejection(asCancellable(Promise.reject("no"), signal)), "no");
  assert.equal(await asCancellable(Promise.resolve(2), undefined), 2);
  assert.equal(listeners.size, 0);
});

test("asCancellable rejects with the reason, and absorbs the promise's later failure", async () => {
  const token = new CancellationToken(), work = new Completer();
  const waiting = asCancellable(work.promise, token);
  token.cancel("stop");
  assert.equal(await rejection(waiting), "stop");
  assert.equal(await rejection(asCancellable(Promise.resolve(1), token)), "stop");
  assert.equal(await rejection(asCancellable(Promise.reject("lost"), token)), "stop");
  work.completeError("late");
  await flush();
});

test("isCancellation knows the name AbortError and a signal's own reason", () => {
  for (const error of [new CancelledError(), AbortSignal.abort().reason]) assert.equal(isCancellation(error), true);
  for (const error of [new TimeoutError(), "AbortError", null, undefined]) assert.equal(isCancellation(error), false);
  assert.equal(isCancellation("why", AbortSignal.abort("why")), true);
  assert.equal(isCancellation("other", AbortSignal.abort("why")), false);
  assert.equal(isCancellation(undefined, new AbortController().signal), false);
});

test("a completer settles once, and a second completion throws", async () => {
  const good = new Completer<number>(), bad = new CancellableCompleter<number>(undefined);
  assert.equal(good.isCompleted, false);
  good.complete(Promise.resolve(1));
  bad.completeError("no");
  for (const completer of [good, bad]) {
    assert.ok(completer instanceof Completer && completer.isCompleted);
    assert.throws(() => completer.complete(2), TaskStateError);
    assert.throws(() => completer.completeError("again"), TaskStateError);
  }
  assert.deepEqual([await rejection(bad.promise), await good.promise], ["no", 1]);
});

test("a cancelled completer rejects, tells onCancel and ignores completion", async () => {
  const token = new CancellationToken();
  const reasons: unknown[] = [];
  const create = () => new CancellableCompleter<number>(token, { onCancel: (reason) => reasons.push(reason) });
  const early = create();
  token.cancel("stop");
  const late = create();
  // Nobody waits during this turn, which must not count as an unhandled rejection.
  await flush();
  for (const completer of [early, late]) {
    completer.complete(1);
    completer.completeError("no");
    assert.deepEqual([completer.isCompleted, await rejection(completer.promise)], [true, "stop"]);
  }
  assert.deepEqual(reasons, ["stop", "stop"]);
});

test("a completed completer leaves no listener and is not cancelled", async () => {
  const { signal, listeners, abort } = watchedController();
  let cancellations = 0;
  const completer = new CancellableCompleter<number>(signal, { onCancel: () => cancellations++ });
  completer.complete(1);
  assert.equal(listeners.size, 0);
  abort();
  assert.deepEqual([await completer.promise, cancellations], [1, 0]);
});

class Job extends Cancellable {
  reasons: unknown[] = [];
  protected onCancel(reason: unknown) {
    this.reasons.push(reason);
  }
}

test("maybeAttach says whether to go ahead, and onCancel gets the reason either way", () => {
  const token = new CancellationToken(), early = new Job(), late = new Job();
  assert.deepEqual([early.maybeAttach(undefined), early.maybeAttach(token), early.reasons], [true, true, []]);
  token.cancel("stop");
  assert.equal(late.maybeAttach(token), false);
  assert.deepEqual([early.reasons, late.reasons], [["stop"], ["stop"]]);
});

test("a Cancellable leaves its signal on detach, and on attaching to another", () => {
  const first = watchedController(), second = watchedController(), job = new Job();
  job.maybeAttach(first.signal);
  job.maybeAttach(second.signal);
  assert.deepEqual([first.listeners.size, second.listeners.size], [0, 1]);
  job.detach();
  second.abort();
  assert.deepEqual([second.listeners.size, job.reasons], [0, []]);
});

test("the cancellation helpers refuse bad arguments synchronously", () => {
  assertRefused([
    [() => asCancellable((() => {}) as never, undefined), TypeError, "promise"],
    [() => asCancellable(Promise.resolve(), 1 as never), TypeError, "signal"],
    [() => new CancellableCompleter(undefined, { onCancel: 1 as never }), TypeError, "onCancel"],
    [() => new Job().maybeAttach(new AbortController() as never), TypeError, "signal"],
  ]);
});

test("isCancelled tells whether the signal came before any completion", () => {
  const token = new CancellationToken();
  let seenByHook;
  const pending = new CancellableCompleter(token, { onCancel: () => seenByHook = pending.isCancelled });
  const completed = new CancellableCompleter(token);
  completed.complete();
  assert.equal(pending.isCancelled, false);
  token.cancel();
  const flags = [pending, completed, new CancellableCompleter(token)].map(({ isCancelled }) => isCancelled);
  assert.deepEqual([flags, seenByHook], [[true, false, true], true]);
});
