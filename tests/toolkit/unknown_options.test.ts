import assert from "node:assert/strict";
import { test } from "node:test";
import {
  asyncRetry,
  BlockingQueue,
  CancellableCompleter,
  catchError,
  exponentialBackoff,
  onError,
  retry,
  Stream,
  StreamController,
  Task,
  TaskGroup,
  TimeoutCancellationToken,
} from "@scope/async-task";
import { testEverywhere } from "../support/executors.ts";

async function warningsOf(body: () => unknown): Promise<string[]> {
  const { warn } = console;
  const warnings: string[] = [];
  console.warn = (text) => warnings.push(text);
  try {
    await body();
  } finally {
    console.warn = warn;
  }
  return warnings;
}

const one = () => 1;
const { signal } = new AbortController();
const retrying = { maxRetries: 1, retryDelay: 1, computeDelay: one, onError: one };
const queueOfOne = () => {
  const queue = new BlockingQueue();
  queue.add(1);
  return queue;
};

/** Each API with all of its options, and a misspelling of the first of them. */
const APIS: [name: string, call: (options) => unknown, options: object, misspelt: string][] = [
  ["new Task", (o) => new Task(one, o), { timeout: 60_000, name: "a", signal }, "timeOut"],
  ["Task.run", (o) => Task.run(one, o), { signal }, "singal"],
  ["timeout", (o) => Task.run(one).timeout(60_000, o), { onTimeout: one }, "onTimeOut"],
  ["TaskGroup.run", (o) => TaskGroup.run(one, o), { limit: 1, timeout: 60_000, signal }, "limits"],
  [
    "spawn",
    (o) => TaskGroup.run((group) => group.spawn(one, o)),
    { retry: retrying, name: "a", timeout: 60_000, signal },
    "retries",
  ],
  ["transform", (o) => Stream.from([]).transform(o), { onData: one, onError: one, onDone: one }, "ondata"],
  ["a stream's timeout", (o) => Stream.from([]).timeout(1, o), { onTimeout: one }, "ontimeout"],
  ["whenAll", (o) => Task.whenAll([], o), { progress: one }, "onProgress"],
  ["waitAll", (o) => Task.waitAll([], o), { progress: one }, "progres"],
  ["whenAny", (o) => Task.whenAny([new Task(one)], o), { progress: one }, "Progress"],
  ["whenEach", (o) => Task.whenEach([], o), { progress: one }, "porgress"],
  ["onError", (o) => onError(Error, one, o), { test: one }, "tests"],
  ["catchError", (o) => catchError(one, o), { test: one }, "tset"],
  ["handleError", (o) => Stream.from([]).handleError(one, o), { test: one }, "Test"],
  ["recover", (o) => Stream.from([]).recover(one, o), { test: one }, "tst"],
  ["retry", (o) => retry(one, o), { ...retrying, attemptTimeout: 60_000, signal }, "maxRetry"],
  [
    "asyncRetry",
    (o) => asyncRetry(one, o),
    { defaultValue: 1, throwOnRetryExhaustion: true, ...retrying, attemptTimeout: 60_000, signal },
    "defaultVal",
  ],
  ["exponentialBackoff", exponentialBackoff, { initial: 1, factor: 2, max: 3, jitter: 0 }, "inital"],
  ["CancellableCompleter", (o) => new CancellableCompleter(signal, o), { onCancel: one }, "oncancel"],
  [
    "TimeoutCancellationToken",
    (o) => new TimeoutCancellationToken(1, o).dispose(),
    { lazyStart: true, reason: 1, signal },
    "lazyStrat",
  ],
  [
    "listen",
    (o) => Stream.from([]).listen(one, o),
    { onDone: one, onError: one, cancelOnError: true, signal },
    "ondone",
  ],
  ["StreamController", (o) => new StreamController(o), { broadcast: true, onListen: one, onCancel: one }, "brodcast"],
  ["BlockingQueue", (o) => new BlockingQueue(o), { capacity: 1 }, "capactiy"],
  ["add", (o) => new BlockingQueue().add(1, o), { signal }, "signl"],
  ["take", (o) => queueOfOne().take(o), { signal }, "signl"],
];

for (const [name, call, options, misspelt] of APIS) {
  test(`${name} takes its own options in silence, and warns once of a misspelt one`, async () => {
    assert.deepEqual(await warningsOf(() => call(options)), []);
    const wrong = { ...options, [misspelt]: 1 };
    const warnings = await warningsOf(() => Promise.all([call(wrong), call(wrong)]));
    assert.equal(warnings.length, 1);
    assert.match(warnings[0], new RegExp(`option "${misspelt}" .* Did you mean "${Object.keys(options)[0]}"\\?$`));
  });
}

test("an option that resembles none gets the list of options", async () => {
  assert.deepEqual(await warningsOf(() => new Task(one, { colour: 1 } as never)), [
    '[async-task] Unknown option "colour" is ignored (create Task). The options are: name, signal, timeout.',
  ]);
});

test("a controller or a task's context may stand for options with a signal", async () => {
  const warnings = await warningsOf(async () => {
    await queueOfOne().take(new AbortController());
    await Task.run((context) => retry(one, context));
  });
  assert.deepEqual(warnings, []);
});

testEverywhere("an executor's retry takes fewer options than retry()", async ({ create, mode }) => {
  const executor = create();
  assert.deepEqual(await warningsOf(() => executor.run("echo", 1, { retry: retrying })), []);
  const key = `attemptTimeout ${mode}`;
  const warnings = await warningsOf(() => executor.run("echo", 1, { retry: { [key]: 1 } }));
  assert.deepEqual(warnings, [
    `[async-task] Unknown option "${key}" is ignored (retry). The options are: ${Object.keys(retrying).join(", ")}.`,
  ]);
});
