// Runs in the page. `measure` times one library, and the workers are this folder's other files.
import * as Comlink from "../node_modules/comlink/dist/esm/comlink.mjs";
import "../node_modules/workerpool/dist/workerpool.min.js";
import { open as openOurs } from "../pools/async-task.js";
import { open as openBaseline } from "../pools/one-thread.js";
import { timeWorkload } from "../workloads.js";

export { calibrate } from "../workloads.js";

const here = (file) => new URL(file, import.meta.url).href;

const LIBRARIES = {
  "async-task": openOurs,
  "one-thread": openBaseline,
  workerpool({ workers }) {
    const options = { minWorkers: workers, maxWorkers: workers, workerOpts: { type: "module" } };
    const pool = globalThis.workerpool.pool(here("./workerpool.worker.js"), options);
    return { run: (name, input) => pool.exec(name, [input]) };
  },
  /** Comlink is no pool, so calls go to its workers in turn. */
  comlink({ workers }) {
    const remotes = Array.from(
      { length: workers },
      () => Comlink.wrap(new Worker(here("./comlink.worker.js"), { type: "module" })),
    );
    let turn = 0;
    return { run: (name, input) => remotes[turn++ % workers][name](input) };
  },
};

export async function measure(library, names, stepsPerMs) {
  const pool = LIBRARIES[library]({ workers: 2 });
  await Promise.all([1, 2, 3, 4].map(() => pool.run("crunch", 10 * stepsPerMs)));
  await pool.executor?.start();
  const samples = [];
  for (const name of names) {
    samples.push({ name, ms: (await timeWorkload(name, stepsPerMs, pool)).ms });
  }
  return samples;
}
