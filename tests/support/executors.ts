import assert from "node:assert/strict";
import { AsyncExecutor, Task } from "@scope/async-task";
import tasks from "../fixtures/tasks.ts";
import { isWindows, runtime } from "./runtime.ts";
import { testUnless } from "./skip.ts";

/** False only on a page that is not cross-origin isolated. */
export const hasSharedMemory = runtime !== "browser" || globalThis.crossOriginIsolated;

export const MODES = {
  shared: { parallelism: 2 },
  message: { parallelism: 2, sharedMemory: false },
  "in-thread": { parallelism: 0 },
  ...runtime !== "browser" && { process: { parallelism: 2, isolation: "process" } },
};

function obstacleToProcesses() {
  // Anywhere else, a refusal has to fail the tests.
  if (!isWindows || runtime === "node") return undefined;
  if (runtime === "deno") return "Deno has no worker processes on Windows";
  try {
    new AsyncExecutor({ tasks, ...MODES.process }).close();
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    return error.message;
  }
}

/** Why this runtime has no worker processes on this system, if it has none. */
export const noProcesses = obstacleToProcesses();

/** Declares a test of one mode, which is skipped if the system lacks that mode. */
export function testInMode(mode, name, body, { skip = undefined } = {}) {
  testUnless(mode === "process" && noProcesses || skip, `${name} [${mode}]`, body);
}

/** The quick run sets it. Each test then runs in one of its modes, and neighbouring tests in different ones. */
const isOneMode = (globalThis.process?.env ?? globalThis).TEST_MODES === "one";
let testsDeclared = 0;

function chooseModes(wanted) {
  const modes = wanted.filter((mode) => mode in MODES && (mode !== "shared" || hasSharedMemory));
  if (!isOneMode || modes.length === 0) return modes;
  const mode = modes[testsDeclared++ % modes.length];
  // A test whose turn falls on a skipped mode runs in another.
  return mode === "process" && noProcesses && modes.length > 1 ? [modes[0], mode] : [mode];
}

/**
 * Declares a test once for each mode. It gets `create(options)`, whose executors are closed afterwards, and a `board` of
 * shared flags. In-thread, `parallelism` stays 0 whatever the options say. Unless they give a `killAfter` no worker is
 * killed, as a machine that stalls would outstay the default. `skip` is a reason not to run it, or a function from
 * the mode to one.
 */
function declare(modes, name, body, { skip = undefined } = {}) {
  for (const mode of chooseModes(modes)) {
    testInMode(mode, name, async () => {
      const board = hasSharedMemory && mode !== "process" ? new Int32Array(new SharedArrayBuffer(4 * 64)) : undefined;
      const executors = [];
      const create = (options = {}) => {
        const inThread = mode === "in-thread" ? MODES[mode] : {};
        const setupInput = { board, ...options.setupInput };
        const defaults = { tasks, killAfter: Infinity, ...MODES[mode] };
        executors.push(new AsyncExecutor({ ...defaults, ...options, ...inThread, setupInput }));
        return executors.at(-1);
      };
      try {
        // A test that hangs has to fail, and to close its executors.
        await Task.run(() => body({ create, board, mode }), { timeout: 50_000, name });
      } finally {
        await Promise.all(executors.map((executor) => executor.close({ force: true })));
        // Frees any worker that still blocks, which Deno cannot stop.
        board?.fill(1);
      }
    }, { skip: typeof skip === "function" ? skip(mode) : skip });
  }
}

export const testEverywhere = (...args) => declare(Object.keys(MODES), ...args);
export const testOnWorkers = (...args) => declare(["shared", "message", "process"], ...args);
export const testOnThreads = (...args) => declare(["shared", "message"], ...args);
export const testOnProcesses = (...args) => declare(["process"], ...args);
/** For tests that need the board. */
export const testWithBoard = (...args) => declare(hasSharedMemory ? ["shared", "message"] : [], ...args);
export const testOnSharedLane = (...args) => declare(["shared"], ...args);

/** Waits for a state that no event announces, such as a flag on the board. */
export async function until(condition) {
  const deadline = Date.now() + 30_000;
  while (!condition()) {
    assert.ok(Date.now() < deadline, `never came true: ${condition}`);
    await Task.sleep(1);
  }
}

export const untilMarked = (board, index) => until(() => Atomics.load(board, index) > 0);

export function open(board, gate) {
  Atomics.store(board, gate, 1);
  Atomics.notify(board, gate);
}

/** `pass` resolves `reached`, and returns `opened`, which resolves to what `open` is given. */
export function gate() {
  let open, reach;
  const opened = new Promise((resolve) => open = resolve);
  const reached = new Promise((resolve) => reach = resolve);
  return { opened, open, reached, pass: (value) => (reach(value), opened) };
}

/** Resolves to what `promise` rejects with. */
export function failureOf(promise) {
  return promise.then((value) => assert.fail(`resolved to ${value}`), (error) => error);
}

/** Starts a task that says when it runs. Its `release` ends a `hold`. */
export async function begin(executor, name = "hold", input = undefined, options = undefined) {
  const execution = executor.run(name, input, options).ignore();
  const workerId = await execution.channel.waitMessage();
  return { execution, workerId, release: (value = "released") => (execution.channel.send(value), execution) };
}

/** Has the executor measure `name` as short, so that it is sent ahead from now on. */
export async function warmUp(executor, name = "step", input = undefined) {
  await executor.start();
  await Promise.all(range(400).map(() => executor.run(name, input)));
}

export const range = (length) => Array.from({ length }, (_, index) => index);
