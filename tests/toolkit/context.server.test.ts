// In each test Alice gives a callback and Bob sets it off.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import {
  AsyncLazy,
  asyncRetry,
  Cancellable,
  CancellableCompleter,
  CancellationToken,
  Completer,
  latest,
  retry,
  Stream,
  StreamController,
  Task,
  TaskGroup,
} from "@scope/async-task";
import { range, testEverywhere } from "../support/executors.ts";
import { fail, never, withTimers } from "./support.ts";

const user = new AsyncLocalStorage<string>();
const alice = <T>(body: () => T) => user.run("alice", body);
const bob = <T>(body: () => T) => user.run("bob", body);
const who = () => user.getStore();

/** `note` records the context of each call, and `assertAlice` expects that many calls, all in hers. */
function witness() {
  const seen: unknown[] = [];
  return {
    note: () => void seen.push(who()),
    assertAlice: (calls: number) => assert.deepEqual(seen, Array(calls).fill("alice")),
  };
}

test("a lazy task runs in its creator's context, whoever starts it", async () => {
  class Subclass extends Task<unknown> {}
  const starts = [(task) => task.start(), (task) => task.then(), (task) => Task.whenAll([task])];
  for (const Class of [Task, Subclass]) {
    for (const start of starts) {
      const task = alice(() => new Class(async () => [who(), await Task.sleep().then(who)]));
      await bob(() => start(task));
      assert.deepEqual(task.result, ["alice", "alice"]);
    }
  }
});

test("a callback that is given in no context runs in none, and leaves that of its caller alone", async () => {
  const task = new Task(who);
  assert.equal(bob(() => (task.start(), who())), "bob");
  assert.equal(await task, undefined);
});

test("a lazy task times out in its creator's context", async () => {
  const { note, assertAlice } = witness();
  const task = alice(() => new Task(({ signal }) => (signal.addEventListener("abort", note), never()), { timeout: 1 }));
  await bob(() => task.catch(() => {}));
  assertAlice(1);
});

test("exit handlers and progress run in their giver's context, whoever ends the task", () => {
  const { note, assertAlice } = witness();
  const task = alice(() => Task.run(({ onExit }) => (onExit(note), never())).onExit(note));
  for (const when of [Task.whenAll, Task.whenAny, Task.whenEach]) alice(() => when([task], { progress: note }));
  bob(() => task.cancel());
  assertAlice(5);
});

test("onTimeout runs in its giver's context, whoever fires the timer", () =>
  withTimers(async (timers) => {
    const outcome = alice(() => Task.run(never).timeout(5, { onTimeout: who }));
    await bob(timers.fire);
    assert.equal(await outcome, "alice");
  }));

test("onUnobservedError runs in the context in which it was set, and reads back as it was given", () => {
  const { note, assertAlice } = witness();
  const original = Task.onUnobservedError;
  try {
    alice(() => Task.onUnobservedError = note);
    assert.equal(Task.onUnobservedError, note);
    bob(() => Task.run(() => {}).onExit(() => fail("oops")));
  } finally {
    Task.onUnobservedError = original;
  }
  assertAlice(1);
});

test("cancellation callbacks run in their giver's context, whoever cancels", () => {
  const { note, assertAlice } = witness();
  class Work extends Cancellable {
    readonly #note = note;
    protected onCancel() {
      this.#note();
    }
  }
  const parent = new CancellationToken();
  const [child, work] = bob(() => [new CancellationToken(parent), new Work()] as const);
  alice(() => {
    parent.onCancel(note);
    child.onCancel(note);
    work.maybeAttach(parent);
    new CancellableCompleter(parent, { onCancel: note });
  });
  bob(() => parent.cancel());
  assertAlice(4);
});

test("a shared lazy value is made in its creator's context, not in that of its first user", async () => {
  const lazy = alice(() => new AsyncLazy(who));
  assert.equal(await bob(() => lazy.get()), "alice");
});

test("each call of latest runs in its own caller's context, also when the next cancels it", async () => {
  const { note, assertAlice } = witness();
  const search = latest((waits: boolean, { token }) => waits ? (note(), token.onCancel(note), never()) : who());
  alice(() => search(true));
  assert.equal(await bob(() => search(false)), "bob");
  assertAlice(2);
});

test("retry's callbacks run in its caller's context, whoever fails an attempt or fires a timer", () =>
  withTimers(async (timers) => {
    for (const loop of [retry, asyncRetry]) {
      const { note, assertAlice } = witness();
      const first = new Completer();
      const options = { onError: note, computeDelay: note };
      const done = alice(() => loop(({ retries }) => retries ? note() : first.promise, options));
      bob(() => first.completeError("busy"));
      await bob(timers.fire);
      await done;
      assertAlice(3);
    }
  }));

test("listeners run in their giver's context, whoever adds events or resumes", async () => {
  const { note, assertAlice } = witness();
  const controller = new StreamController<number>(), done = new Completer();
  const onDone = () => (note(), done.complete());
  const subscription = alice(() => controller.stream.listen(note, { onError: note, onDone }));
  await bob(async () => {
    subscription.pause();
    controller.add(1);
    controller.addError("oops");
    controller.close();
    await Task.sleep();
    subscription.resume();
  });
  await done.promise;
  assertAlice(3);
});

test("the functions of operators and of periodic run in their giver's context, whoever listens", async () => {
  const { note, assertAlice } = witness();
  const pass = () => (note(), true), raise = () => (note(), fail("oops"));
  const stream = alice(() =>
    Stream.periodic(0, note).filter(pass).map(raise).handleError(raise, { test: pass }).recover(note, { test: pass })
  );
  await bob(() => stream.take(1).toArray());
  assertAlice(7);
});

test("a controller's hooks run in its creator's context, whoever listens and leaves", async () => {
  const { note, assertAlice } = witness();
  const { stream } = alice(() => new StreamController({ onListen: note, onCancel: note }));
  await bob(() => stream.listen(() => {}).cancel());
  assertAlice(2);
});

/** Endless inputs that call `note` as they are opened, read and closed, and then complete `closed`. */
function sources(note: () => void) {
  return [Symbol.iterator, Symbol.asyncIterator].map((key) => {
    const closed = new Completer();
    function* values() {
      try {
        while (true) yield (note(), 1);
      } finally {
        note();
        closed.complete();
      }
    }
    async function* asyncValues() {
      for (const value of values()) yield await value;
    }
    const open = () => (note(), key === Symbol.iterator ? values() : asyncValues());
    // An array may have an iterator of its own.
    return { inputs: Object.assign([], { [key]: open }), closed: closed.promise };
  });
}

test("Stream.from opens, reads and closes its source in its caller's context, whoever listens", async () => {
  const { note, assertAlice } = witness();
  for (const { inputs } of sources(note)) {
    const stream = alice(() => Stream.from(inputs));
    await bob(() => stream.take(2).toArray());
  }
  assertAlice(8);
  const thenable = alice(() => Stream.from({ then: (resolve) => resolve(who()) } as PromiseLike<unknown>));
  assert.deepEqual(await bob(() => thenable.toArray()), ["alice"]);
});

testEverywhere("an execution's exit handlers run in their giver's context", async ({ create }) => {
  const { note, assertAlice } = witness();
  const executor = bob(create);
  const [completed, cancelled] = bob(() => [executor.run("echo", 1), executor.run("echo", 2)]);
  alice(() => [completed.onExit(note), cancelled.onExit(note)]);
  bob(() => cancelled.cancel());
  await completed;
  assertAlice(2);
});

testEverywhere("map's progress runs in its caller's context, whoever listens", async ({ create }) => {
  const { note, assertAlice } = witness();
  const executor = bob(create);
  const results = alice(() => executor.map("echo", range(200), { progress: note }));
  await bob(() => results.toArray());
  assertAlice(200);
});

testEverywhere("map opens, reads and closes its inputs in its caller's context", async ({ create }) => {
  const executor = bob(create);
  const seen = new Set();
  for (const { inputs, closed } of sources(() => seen.add(who()))) {
    const results = alice(() => executor.map("echo", inputs));
    await bob(async () => {
      const iterator = results[Symbol.asyncIterator]();
      for (let taken = 0; taken < 200; taken++) await iterator.next();
      // Lets the read under way end. Deno gives no context to a generator's `return` that waits behind a `next`.
      await Task.sleep();
      await iterator.return!();
    });
    await closed;
  }
  assert.deepEqual([...seen], ["alice"]);
});

test("a member that has waited its turn runs and retries in its spawner's context", async () => {
  const { note, assertAlice } = witness();
  const retry = { maxRetries: 1, onError: note };
  const body = ({ spawn }) => {
    spawn(() => Task.sleep());
    alice(() => spawn(() => (note(), Task.sleep().then(note))));
    alice(() => spawn(() => (note(), fail("again")), { retry }));
  };
  await bob(() => TaskGroup.run(body, { limit: 1 }).catch(() => {}));
  assertAlice(6);
});

test("the handlers of a stream's transform and timeout run in their giver's context", async () => {
  const { note, assertAlice } = witness();
  const onTimeout = (sink) => (note(), sink.add(1), sink.addError(2), sink.close());
  const stream = alice(() =>
    Stream.from(never()).timeout(0, { onTimeout }).transform({ onData: note, onError: note, onDone: note })
  );
  await bob(() => stream.toArray());
  assertAlice(4);
});
