import { parallel } from "@scope/async-task/parallel";
import * as work from "../fixtures/loop_work.ts";
import { fixture } from "./runtime.ts";
import { testUnless } from "./skip.ts";

globalThis.isCallerOfLoops = true;

export const LOOP_MODES = {
  alone: { parallelism: 1 },
  together: { parallelism: 3 },
  "workers only": { parallelism: 2, callerHelps: false },
};

export const createLoops = (options) => parallel(work, fixture("loop_work"), { errors: [work.Refusal], ...options });

/** Runs until a worker has taken an item. From then on, a loop of a few milliseconds is shared. */
export const bringWorkersIn = (cores) => cores.range(0, 1e9).map(work.spin, 0.2).find(work.isInWorker);

/** Declares a test for each of `modes`. It gets loops whose workers, if there are any, are running. */
export function testLoops(name, body, modes = Object.keys(LOOP_MODES), { skip = undefined } = {}) {
  for (const mode of modes) {
    testUnless(skip, `${name} [${mode}]`, async () => {
      await using cores = createLoops(LOOP_MODES[mode]);
      if (mode === "together") await bringWorkersIn(cores);
      await body(cores, mode);
    });
  }
}

export async function collect(loop) {
  const items = [];
  for await (const item of loop) items.push(item);
  return items;
}
