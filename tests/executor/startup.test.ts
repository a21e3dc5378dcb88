import assert from "node:assert/strict";
import { moduleTasks } from "@scope/async-task";
import tasks from "../fixtures/surroundings.ts";
import { failureOf, testOnProcesses, testOnThreads, testOnWorkers } from "../support/executors.ts";
import { fixture, runtime } from "../support/runtime.ts";

/** Returns the executor, and a function that gives its warnings so far. */
function watched(create, options) {
  const lines = [];
  const executor = create({ tasks, logger: (level, line) => level === "warn" && lines.push(line), ...options });
  return [executor, () => lines.join("\n")];
}

testOnWorkers("each worker imports what is preloaded, in order and before the task module", async ({ create }) => {
  const preload = [fixture("preloaded"), `${fixture("preloaded_too")}`];
  assert.deepEqual(await create({ tasks, preload }).broadcast("preloaded"), [["first", "second"], ["first", "second"]]);
  assert.equal(await create({ tasks: moduleTasks(fixture("plain")), preload }).call.add(1, 2), 3);
  const error = await failureOf(create({ tasks, preload: [fixture("nowhere")] }).call.preloaded());
  // Safari does not say which.
  assert.match(error.message, /nowhere|module script failed/);
});

testOnWorkers("env is the worker's whole environment, or gives a warning", async ({ create }) => {
  const [executor, warnings] = watched(create, { env: { GREETING: "hello", ABSENT: undefined } });
  const seen = await executor.map("variable", ["GREETING", "ABSENT", "PATH"]).toArray();
  if (runtime === "browser") return assert.match(warnings(), /"env" has no effect/);
  assert.deepEqual([seen, warnings()], [["hello", undefined, undefined], ""]);
  assert.equal(globalThis.process.env.GREETING, undefined);
});

testOnThreads("execArgv takes effect, and what cannot gives one warning", async ({ create }) => {
  const [executor, warnings] = watched(create, { execArgv: ["--max-old-space-size=99", "--no-deprecation"] });
  const hidden = await executor.broadcast("hidesDeprecations");
  assert.match(
    warnings(),
    runtime === "node" ? /^[^\n]*no effect: --max-old-space-size=99$/ : /^.*"execArgv" has no effect.*$/,
  );
  if (runtime === "node") assert.deepEqual(hidden, [true, true]);
});

testOnProcesses(
  "a process takes any flag of its runtime, and fails to start on one that is not",
  async ({ create }) => {
    const execArgv = runtime === "deno" ? ["--v8-flags=--expose-gc"] : ["--expose-gc"];
    const [executor, warnings] = watched(create, { execArgv, memoryLimitMb: 256 });
    assert.deepEqual([await executor.call.exposesGc(), warnings()], [true, ""]);
    // Bun ignores what it does not know.
    if (runtime === "bun") return;
    assert.equal(
      (await failureOf(create({ tasks, execArgv: ["--no-such-flag"] }).call.exposesGc())).code,
      "WORKER_START",
    );
  },
);

testOnWorkers("in the calling thread all three give a warning", async ({ create }) => {
  const [executor, warnings] = watched(create, { parallelism: 0, preload: ["a"], env: {}, execArgv: ["--b"] });
  assert.deepEqual(await executor.call.preloaded(), []);
  assert.deepEqual(warnings().match(/"\w+"(?= has no effect)/g), ['"preload"', '"env"', '"execArgv"']);
});

if (runtime === "browser") {
  testOnThreads("a page is refused processes, with the reason", ({ create }) => {
    assert.throws(() => create({ isolation: "process" }), { name: "TypeError", message: /has no processes/ });
  });
}
