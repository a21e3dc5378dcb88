// One whole program on one library, in a process of its own, from the import to the last result. It prints a line of JSON.
import process from "node:process";
import { LOOPS } from "./loops.js";
import { PROGRAMS } from "./programs.js";

const { library, name, megabytes } = JSON.parse(process.argv[2]);
const program = PROGRAMS[name] ?? LOOPS[name];
const { task, usesRun } = program;
const inputs = program.inputs(library === "one-thread" ? 1 : library === "split" ? 2 : 32, megabytes);
const workers = Math.min(inputs.length, 2);
const beside = (file) => new URL(file, import.meta.url);

const LIBRARIES = {
  async loop() {
    const [{ parallel }, work] = await Promise.all([import("../../dist/parallel.js"), import("./work.js")]);
    const cores = parallel(work, beside("work.js"), { parallelism: 2 });
    return program.loop ? [await program.loop(cores, work, inputs)] : cores.from(inputs).map(work[task]).toArray();
  },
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
    return program.merge ? [await run(inputs[0])] : inputs.map((input) => run(input));
  },
};

const start = performance.now();
let results = await LIBRARIES[library]();
if (program.merge) results = [results.reduce((await import("./work.js"))[program.merge])];
const ms = performance.now() - start;
const peakMb = process.resourceUsage().maxRSS / 1024;

const digest = (await import("node:crypto")).createHash("sha1");
const plain = (_, value) => typeof value === "bigint" ? `${value}` : value instanceof Map ? [...value] : value;
for (const result of results) {
  digest.update(result instanceof Uint8Array ? result : `${JSON.stringify(result, plain)},`);
}
console.log(JSON.stringify({ ms, peakMb, digest: digest.digest("hex") }));
process.exit(0);
