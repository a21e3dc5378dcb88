// Mixes every feature with every fault, and checks that each task settles once, with its own outcome, and starts at most
// as often as it may. The seed fixes what is submitted; the timing of real workers does the rest.
import assert from "node:assert/strict";
import { AsyncExecutor, callback, SharedData, Task } from "@scope/async-task";
import plainTasks from "../fixtures/chaos_module.ts";
import tasks, { Work } from "../fixtures/chaos_tasks.ts";
import { seeded } from "./random.ts";

const BATCH = 250;
const STUCK_MS = 60_000;

function stall(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

const tolerateLoss = (error) => assert.match(error.code, /CRASHED|CLOSED/);
const builtin = (name) => globalThis.process.getBuiltinModule(name);

/** Checks and removes what worker processes have recorded. */
function checkJournal(path, allowedStarts) {
  const lines = builtin("node:fs").readFileSync(path, "utf8").trim().split("\n");
  builtin("node:fs").rmSync(path);
  const startsLeft = [...allowedStarts], latest = [];
  for (const [id, key] of lines.map((line) => line.split(" ").map(Number))) {
    if (key === 0) assert.ok(--startsLeft[id] >= 0, `task ${id} ran too often`);
    else assert.ok(!(latest[key] > id), `task ${id} overlapped or overtook another of its key`);
    latest[key] = id;
  }
}

/**
 * Runs `count` tasks on executors with the given options, and others drawn at random, while the host stalls now and then.
 * About one in `faultEvery` crashes its worker or has to have it killed. Returns how the tasks ended, and how many
 * workers were lost.
 */
export async function runChaos({ seed, count, faultEvery, options, hasSharedMemory = true, onBatch = () => {} }) {
  const { random, pick } = seeded(seed);
  const journal = options.isolation === "process" && `${builtin("node:os").tmpdir()}/chaos-${crypto.randomUUID()}`;
  if (journal) hasSharedMemory = false;
  const starts = hasSharedMemory ? new Uint8Array(new SharedArrayBuffer(count)) : undefined;
  const settled = new Uint8Array(count);
  const allowedStarts = new Uint8Array(count).fill(1);
  const tally = { restarts: 0, plainModules: 0, callbacks: 0, methods: 0 };
  const canCrash = options.parallelism !== 0;
  let executor, tuning, keys, shared, records, isPlain, box;

  function open() {
    keys = hasSharedMemory ? new Int32Array(new SharedArrayBuffer(4 * 5)) : undefined;
    tuning = {
      tasksPerWorker: pick(1, 1, 3),
      killAfter: pick(0, 5, 20),
      recycleAfter: pick(Infinity, Infinity, 8 * faultEvery, faultEvery),
      maxQueue: pick(Infinity, Infinity, Infinity, 0, 100),
      minWorkers: pick(0, 1),
      idleTimeout: pick(30_000, 30_000, 20),
      // In the calling thread, nothing would end a task that hangs, and free its key.
      sequential: canCrash && random() < 0.1,
    };
    records = { starts, keys, journal };
    isPlain = random() < 0.25;
    tally.plainModules += Number(isPlain);
    const source = { tasks: isPlain ? plainTasks : tasks, setupInput: records };
    executor = new AsyncExecutor({ ...source, ...tuning, ...options, logger() {} });
  }

  /** Submits a task in any of the ways that there are. */
  function startWork(input, run) {
    if (input.isForObject) {
      tally.methods++;
      return executor.with(run, box).work(input, !run.key && !run.retry);
    }
    const form = pick("run", "run", "call", isPlain ? "call" : "execute");
    if (form === "run") return executor.run("work", isPlain ? { ...input, records } : input, run);
    if (form === "execute") return executor.execute(new Work(input), run);
    const functions = Object.keys(run).length > 0 ? executor.with(run) : executor.call;
    return isPlain ? functions.work(input, records) : functions.work(input);
  }

  function startGenerator(id) {
    if (isPlain) return executor.with({ buffer: 2 }).generate(id, records);
    return random() < 0.5 ? executor.stream("generate", id, { buffer: 2 }) : executor.with({ buffer: 2 }).generate(id);
  }

  /** It answers at once, later, or after another task. What it holds would show in the heap if it were kept. */
  function newCallback(id) {
    const ballast = new Array(500).fill(id);
    const how = pick("now", "later", tuning.sequential || tuning.maxQueue < Infinity ? "now" : "pool");
    const asked = executor;
    return callback(() => {
      tally.callbacks++;
      if (how === "now") return ballast[0];
      return (how === "later" ? Task.sleep(1) : asked.call.ping()).then(() => ballast[0]);
    });
  }

  /** `expected` lists the codes that this task may fail with, besides those that can hit any task. */
  async function watch(id, outcome, expected) {
    let code = "ok";
    try {
      assert.equal(await outcome, id, "a task got another's result");
      if (starts) assert.ok(starts[id] >= 1, "a result came from nowhere");
    } catch (error) {
      code = error instanceof RangeError && error.message === `${id}`
        ? "thrown"
        : error === id
        ? "cancelled"
        : error.code;
      if (![...expected, "WORKER_CRASHED", "EXECUTOR_CLOSED"].includes(code)) throw error;
    }
    settled[id]++;
    tally[code] = (tally[code] ?? 0) + 1;
  }

  function submit(id, signal) {
    if (random() < 0.002) {
      const values = startGenerator(id).take(pick(2, 9)).toArray();
      return watch(id, values.then((all) => all.at(-1)), []);
    }
    if (random() < 0.002) {
      const results = executor.map("work", [isPlain ? { id, records } : { id }]).toArray();
      return watch(id, results.then(([result]) => result.id), []);
    }
    const isFault = random() < 1 / faultEvery;
    const input = { id };
    const run = {};
    if (isFault) input.does = canCrash ? pick("exit", "uncaught", "hang") : "hang";
    else if (random() < 0.03) {
      const withContext = isPlain ? [] : ["talk", "progress"];
      input.does = pick("throw", "rich", "rich", random() < 0.1 ? "spin" : "wait", "ask", "recurse", ...withContext);
    } else if (random() < 0.02) input.shared = shared;
    else if (random() < 0.005) run.transfer = [input.buffer = new Int32Array([id]).buffer];
    if (input.does === "ask" || (input.does === "recurse" && random() < 0.5)) input.ask = newCallback(id);
    if (box && random() < (input.does ? 0.3 : 0.05)) input.isForObject = true;
    if (random() < 0.01) run.priority = pick(-1, 1, 2);
    if (random() < (input.does ? 0.2 : 0.01) && (canCrash || !isFault)) run.key = input.key = pick(1, 2, 3);
    if (tuning.sequential) input.key = 4;
    if (random() < 0.03) run.signal = signal;
    if (input.does === "hang" || random() < 0.01) run.timeout = pick(0, 1, 5);
    if (id % 101 === 0) run.deadline = id % 40;
    if (input.does === "progress") run.onProgress = (value) => value === id || settled[id]++;
    if (random() < 0.01 && !run.transfer && input.does !== "talk") {
      run.retry = { maxRetries: 1, retryDelay: 0 };
      allowedStarts[id] = 2;
    }
    const execution = startWork(input, run);
    // The call of a lost object has ended already.
    if (input.does === "talk" && !execution.isTerminated) execution.channel.send(id);
    if (random() < 0.02) pick(queueMicrotask, setTimeout)(() => execution.cancel(id));
    const expected = [
      "cancelled",
      run.signal && "CANCELLED",
      ("timeout" in run || "deadline" in run) && "TIMEOUT",
      input.does === "throw" && "thrown",
      input.isForObject && "OBJECT_LOST",
    ];
    return watch(id, execution.then((result) => result.id), expected);
  }

  async function close(force) {
    await executor.close({ force });
    const { queued, running, restarts, workers } = executor.info;
    assert.deepEqual([queued, running, workers], [0, 0, []]);
    if (keys) assert.equal(keys[0], 0, "a task overlapped or overtook another of its key");
    tally.restarts += restarts;
  }

  open();
  for (let first = 0; first < count; first += BATCH) {
    const controller = new AbortController();
    shared = new SharedData({ zero: 0 });
    const batch = [];
    box = random() < 0.3 ? await executor.create.Box(records).catch(tolerateLoss) : undefined;
    for (let id = first; id < Math.min(first + BATCH, count); id++) {
      if (tuning.maxQueue < Infinity) await executor.waitForCapacity();
      batch.push(submit(id, controller.signal));
      if (random() < 0.005) await Task.sleep();
    }
    shared.dispose();
    if (box) batch.push(box[Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")]().catch(tolerateLoss));
    pick(queueMicrotask, setTimeout)(() => controller.abort({ code: "CANCELLED" }));
    if (random() < 0.15) setTimeout(stall, pick(0, 1, 5), pick(5, 30, 120));
    if (random() < 0.1) batch.push(executor.broadcast("ping").catch(tolerateLoss));
    const closes = random() < BATCH / (3 * faultEvery);
    if (closes) batch.push(Task.sleep(pick(0, 2)).then(() => close(pick(true, false))));
    await Task.run(() => Promise.all(batch), { timeout: STUCK_MS, name: `the batch from ${first} with seed ${seed}` });
    if (closes) open();
    await onBatch(first + BATCH);
  }
  await close(false);
  assert.equal(settled.findIndex((times) => times !== 1), -1, "a task did not settle exactly once");
  if (starts) assert.equal(starts.findIndex((times, id) => times > allowedStarts[id]), -1, "a task ran too often");
  if (journal) checkJournal(journal, allowedStarts);
  return tally;
}
