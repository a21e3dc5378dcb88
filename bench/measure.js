// One workload on one library, in a process of its own. It prints a line of JSON.
import process from "node:process";
import { makeDictionary } from "./work.js";
import { calibrate, timeWorkload, WORKLOADS } from "./workloads.js";

const { library, name, workers, isolation, stepsPerMs } = JSON.parse(process.argv[2]);

function cpuNow() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

async function measureStartup() {
  const [start, cpuStart] = [performance.now(), cpuNow()];
  const { open } = await import(`./pools/${library}.js`);
  if (await open({ workers, isolation, isLazy: true }).run("increment", 1) !== 2) throw new Error("a result was wrong");
  return { ms: performance.now() - start, cpu: cpuNow() - cpuStart };
}

async function measureWorkload() {
  const { open } = await import(`./pools/${library}.js`);
  const { needsDictionary, sharedMemory } = WORKLOADS[name];
  const pool = open({ workers, isolation, sharedMemory, dictionary: needsDictionary && makeDictionary() });
  // So that no worker is still starting when the clock runs.
  await Promise.all(Array.from({ length: 2 * workers }, () => pool.run("crunch", 10 * stepsPerMs)));
  await pool.executor?.start();
  // The peers get the dictionary as they start, and ours with its first task.
  if (needsDictionary) await pool.executor?.broadcast("lookUp", { words: pool.words, index: 0 });
  return timeWorkload(name, stepsPerMs, pool, cpuNow);
}

const measure = name === "startup" ? measureStartup : measureWorkload;
console.log(JSON.stringify(library === undefined ? { stepsPerMs: calibrate() } : await measure()));
process.exit(0);
