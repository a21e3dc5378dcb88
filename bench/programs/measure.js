// One whole program on one library, in a process of its own, from the import to the last result. It prints a line of JSON.
import process from "node:process";
import { PROGRAMS } from "./programs.js";

const { library, name } = JSON.parse(process.argv[2]);
const { task, usesRun } = PROGRAMS[name];
const inputs = PROGRAMS[name].inputs();
const workers = Math.min(inputs.length, 2);
const beside = (file) => new URL(file, import.meta.url);

const LIBRARIES = {
  async "async-task"() {
    const { AsyncExecutor } = await import("../../dist/mod.js");
    const executor = new AsyncExecutor({ worker: beside("async-task.worker.js"), parallelism: 2 });
    return usesRun
      ? Promise.all(inputs.map((input) => executor.run(task, input)))
      : executor.map(task, inputs).toArray();
  },
  async piscina() {
    const { FixedQueue, Piscina } = await import("piscina");
    const threads = { minThreads: workers, maxThreads: workers };
    const pool = new Piscina({ filename: beside("work.js").href, ...threads, taskQueue: new FixedQueue() });
    return Promise.all(inputs.map((input) => pool.run(input, { name: task })));
  },
  async poolifier() {
    const [{ FixedThreadPool }, { fileURLToPath }] = await Promise.all([import("poolifier"), import("node:url")]);
    const pool = new FixedThreadPool(workers, fileURLToPath(beside("poolifier.worker.js")));
    return Promise.all(inputs.map((input) => pool.execute(input, task)));
  },
  /** Each bare worker gets its half in one message and answers in one, with no scheduling and no recovery. */
  async split() {
    const { Worker } = await import("node:worker_threads");
    const size = Math.ceil(inputs.length / workers);
    const halves = Array.from({ length: workers }, (_, index) =>
      new Promise((resolve) => {
        const worker = new Worker(beside("split.worker.js")).once("message", resolve);
        // In a Map, which Deno does not walk element by element.
        worker.postMessage(new Map([[task, inputs.slice(index * size, (index + 1) * size)]]));
      }));
    return (await Promise.all(halves)).flat();
  },
  async "one-thread"() {
    const run = (await import("./work.js"))[task];
    return inputs.map((input) => run(input));
  },
};

const start = performance.now();
const results = await LIBRARIES[library]();
const ms = performance.now() - start;

const digest = (await import("node:crypto")).createHash("sha1");
const plain = (_, value) => typeof value === "bigint" ? `${value}` : value;
for (const result of results) {
  digest.update(result instanceof Uint8Array ? result : `${JSON.stringify(result, plain)},`);
}
console.log(JSON.stringify({ ms, digest: digest.digest("hex") }));
process.exit(0);
