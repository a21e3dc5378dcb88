// Times the calls of an object, its callbacks, and a recursion. Browsers load this file too.
import { AsyncExecutor, callback, moduleTasks } from "../../dist/mod.js";
import * as Comlink from "../node_modules/comlink/dist/esm/comlink.mjs";
import nodeEndpoint from "../node_modules/comlink/dist/esm/node-adapter.mjs";
import { median } from "../workloads.js";
import { queens } from "./work.js";

const CALLS = 2000;
const WARM_UP_MS = 1000;
const TIMED_MS = 400;
const QUEENS = { size: 14, solutions: 365_596 };

const here = (file) => new URL(file, import.meta.url);
const newExecutor = () => new AsyncExecutor({ tasks: moduleTasks(here("work.js")), parallelism: 2 });

const LIBRARIES = {
  "async-task": async () => ({ counter: await newExecutor().create.Counter(), toCallback: callback }),
  comlink() {
    const url = here("comlink.worker.js");
    const endpoint = globalThis.Worker
      ? new Worker(url, { type: "module" })
      : nodeEndpoint(new (globalThis.process.getBuiltinModule("node:worker_threads").Worker)(url));
    return { counter: Comlink.wrap(endpoint), toCallback: Comlink.proxy };
  },
};

/** Each resolves to `CALLS`. */
const WORKLOADS = {
  async "a method, one call at a time"({ counter }) {
    let n = 0;
    while (n < CALLS) n = await counter.increment(n);
    return n;
  },
  async "a method, 2,000 calls at once"({ counter }) {
    return (await Promise.all(Array.from({ length: CALLS }, (_, n) => counter.increment(n)))).at(-1);
  },
  "a callback, one call at a time": ({ counter, toCallback }) => counter.countWith(toCallback((n) => n + 1), CALLS),
};

async function medianMs(forMs, expected, run) {
  const times = [];
  for (const end = performance.now() + forMs; performance.now() < end;) {
    const start = performance.now();
    if (await run() !== expected) throw new Error("a result was wrong");
    times.push(performance.now() - start);
  }
  return median(times);
}

/** The microseconds of one call, for each workload. */
export async function timeCalls(library) {
  const opened = await LIBRARIES[library]();
  const results = {};
  for (const [name, run] of Object.entries(WORKLOADS)) {
    await medianMs(WARM_UP_MS, CALLS, () => run(opened));
    results[name] = 1000 * await medianMs(TIMED_MS, CALLS, () => run(opened)) / CALLS;
  }
  return results;
}

/** How many times as fast as one thread two workers are, by how deep the subtasks go. */
export async function timeQueens() {
  const { size, solutions } = QUEENS;
  const executor = newExecutor();
  const warmMs = async (run) => {
    await medianMs(TIMED_MS, solutions, run);
    return await medianMs(2 * TIMED_MS, solutions, run);
  };
  const aloneMs = await warmMs(() => queens(size));
  return {
    "14 queens in 14 parts": aloneMs / await warmMs(() => executor.call.queensBySubtasks(size, 1)),
    "in 156 parts": aloneMs / await warmMs(() => executor.call.queensBySubtasks(size, 2)),
  };
}
