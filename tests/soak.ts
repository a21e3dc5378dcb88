// A million tasks of chaos, half on each lane. `npm run soak` runs it on each runtime.
import assert from "node:assert/strict";
import process from "node:process";
import { Task } from "@scope/async-task";
import { runChaos } from "./support/chaos.ts";
import { runtime } from "./support/runtime.ts";

const COUNT = 500_000;
const seed = Number(process.argv[2] ?? 1);
const heaps = [];
const total = {};
const start = performance.now();

async function sampleHeap(done) {
  if (done % 50_000 !== 0) return;
  for (const _ of [1, 2]) await Task.sleep(10).then(() => globalThis.gc());
  heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
}

for (const sharedMemory of [true, false]) {
  const options = { parallelism: 2, sharedMemory };
  const tally = await runChaos({
    seed: seed + Number(sharedMemory),
    count: COUNT,
    faultEvery: 700,
    options,
    onBatch: sampleHeap,
  });
  for (const [outcome, times] of Object.entries(tally)) total[outcome] = (total[outcome] ?? 0) + times;
}

console.log(
  `${runtime}: ${2 * COUNT} tasks in ${Math.round((performance.now() - start) / 1000)} s, none lost or run twice`,
);
console.log(`  outcomes: ${JSON.stringify(total)}`);
console.log(`  host heap in MB after each 50,000: ${heaps.map((mb) => mb.toFixed(1)).join(" ")}`);
assert.ok(total.restarts >= 1000, "too few workers were lost");
assert.ok(total.plainModules > 0, "no executor had a plain module");
assert.ok(total.callbacks > 1000 && total.methods > 1000, "too few callbacks or objects were drawn");
assert.ok(Math.min(...heaps.slice(-3)) < Math.min(...heaps.slice(1, 4)) + 3, "the host's heap grew");
