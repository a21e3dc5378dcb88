import assert from "node:assert/strict";
import { test } from "node:test";
import { AsyncLazy, catchError, Completer, isCancellation, latest, onError, Task } from "@scope/async-task";
import { assertRefused, fail, never, rejection } from "./support.ts";

class HttpError extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`HTTP ${status}`);
    this.status = status;
  }
}

test("onError handles its class and subclasses, on promises and tasks", async () => {
  assert.equal(await Promise.reject(new HttpError(404)).catch(onError(HttpError, (error) => error.status)), 404);
  assert.equal(await new Task(() => fail(new HttpError(500))).catch(onError(Error, (e) => e.message)), "HTTP 500");
});

test("onError rethrows another class, or an error that fails its test, untouched", async () => {
  const handler = onError(HttpError, () => "handled", { test: (error) => error.status === 404 });
  assert.equal(await Promise.reject(new HttpError(404)).catch(handler), "handled");
  for (const error of [new HttpError(500), new TypeError("other"), null]) {
    assert.equal(await rejection(Promise.reject(error).catch(handler)), error);
  }
});

test("catchError handles everything, or what passes its test", async () => {
  assert.equal(await Promise.reject(1).catch(catchError((error) => `got ${error}`)), "got 1");
  const handler = catchError((text) => text.length, { test: (error: unknown) => typeof error === "string" });
  assert.equal(await Promise.reject("four").catch(handler), 4);
  assert.equal(await rejection(Promise.reject(5).catch(handler)), 5);
});

test("each call of latest starts a task and cancels the one before", async () => {
  const gate = new Completer();
  const log: string[] = [];
  const search = latest(async (query: string, { signal }) => {
    log.push(`start ${query}`);
    signal.addEventListener("abort", () => log.push(`abort ${query}`));
    await gate.promise;
    return query.toUpperCase();
  });
  const stale = search("a"), fresh = search("b");
  gate.complete();
  assert.ok(isCancellation(await rejection(stale)));
  assert.deepEqual([await fresh, await search("c"), fresh.state], ["B", "C", "completed"]);
  assert.deepEqual(log, ["start a", "abort a", "start b", "start c"]);
});

test("latest keeps one task running when a cancellation calls it again", () => {
  const call = latest(never);
  let nested!: Task<unknown>;
  const first = call().onExit(() => nested = call());
  const second = call();
  assert.deepEqual([first.state, second.state, nested.state], ["cancelled", "cancelled", "running"]);
});

test("AsyncLazy shares one initialisation until it is reset", async () => {
  let runs = 0;
  const lazy = new AsyncLazy(() => Promise.resolve(++runs));
  assert.deepEqual([lazy.peek(), runs], [undefined, 0]);
  assert.deepEqual(await Promise.all([lazy.get(), lazy.get()]), [1, 1]);
  assert.deepEqual([lazy.peek(), await lazy.get()], [1, 1]);
  lazy.reset();
  assert.deepEqual([lazy.peek(), await lazy.get()], [undefined, 2]);
});

test("AsyncLazy shares a failure but does not cache it", async () => {
  let runs = 0;
  const lazy = new AsyncLazy(() => ++runs === 1 ? fail("cold") : runs);
  assert.deepEqual(await Promise.all([lazy.get(), lazy.get()].map(rejection)), ["cold", "cold"]);
  assert.equal(await lazy.get(), 2);
});

test("an initialisation from before a reset cannot disturb the next", async () => {
  for (const succeeds of [true, false]) {
    const old = new Completer<string>();
    const results = [old.promise, "new"];
    const lazy = new AsyncLazy(() => results.shift());
    const stale = lazy.get();
    lazy.reset();
    await lazy.get();
    if (succeeds) old.complete("old");
    else old.completeError("old");
    assert.equal(await stale.catch((error) => error), "old");
    assert.deepEqual([lazy.peek(), await lazy.get()], ["new", "new"]);
  }
});

test("the task helpers refuse bad arguments synchronously", () => {
  assertRefused([
    [() => onError("Error" as never, () => {}), TypeError, "type"],
    [() => onError(Error, 1 as never), TypeError, "handler"],
    [() => catchError(() => {}, { test: 1 as never }), TypeError, "test"],
    [() => latest(1 as never), TypeError, "action"],
    [() => new AsyncLazy(1 as never), TypeError, "initialize"],
  ]);
});
