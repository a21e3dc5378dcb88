import assert from "node:assert/strict";
import { test } from "node:test";
import { CancellationToken, Completer, retry, Task, TaskGroup } from "@scope/async-task";

const DEPTH = 2_000;

/** Each calls `inner` with a signal that follows `signal`. */
const LINKS = {
  tokens: (signal, inner) => inner(new CancellationToken(signal).signal),
  tasks: (signal, inner) => Task.run((context) => inner(context.signal), { signal }),
  retries: (signal, inner) => retry((context) => inner(context.signal), { signal }),
  groups: (signal, inner) => TaskGroup.run(({ spawn }) => spawn((context) => inner(context.signal)), { signal }),
};

for (const [name, link] of Object.entries(LINKS)) {
  test(`a cancellation reaches the bottom of ${DEPTH} nested ${name} before it returns`, async () => {
    const top = new AbortController(), bottom = new Completer();
    const level = (depth) => async (signal) => {
      await null;
      if (depth > 0) return await link(signal, level(depth - 1));
      bottom.complete(signal);
      await new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    };
    const outcome = level(DEPTH)(top.signal).catch((reason) => reason);
    const signal = await bottom.promise;
    top.abort("why");
    assert.equal(signal.reason, "why");
    assert.equal(await outcome, "why");
  });
}
