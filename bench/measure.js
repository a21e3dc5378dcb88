// One library in a process of its own. It prints a line of JSON for each workload, so that a hang costs only the rest.
import process from "node:process";
import { makeDictionary } from "./work.js";
import { calibrate, timeWorkload, WORKLOADS } from "./workloads.js";

const { library, names, workers, stepsPerMs } = JSON.parse(process.argv[2]);
const print = (name, result) => console.log(JSON.stringify({ name, ...result }));

function cpuNow() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

async function measureStartup() {
  const [start, cpuStart] = [performance.now(), cpuNow()];
  const { open } = await import(`./pools/${library}.js`);
  if (await open({ workers, isLazy: true }).run("increment", 1) !== 2) throw new Error("a result was wrong");
  print("startup", { ms: performance.now() - start, cpu: cpuNow() - cpuStart });
}

async function measureWorkloads() {
  const { open } = await import(`./pools/${library}.js`);
  let pool, poolKind;
  for (const name of names) {
    const { prepare, needsDictionary, sharedMemory } = WORKLOADS[name];
    const kind = `${needsDictionary} ${sharedMemory}`;
    if (kind !== poolKind) {
      await pool?.close();
      pool = open({ workers, sharedMemory, dictionary: needsDictionary && makeDictionary() });
      // So that no worker is still starting when the clock runs.
      await Promise.all(Array.from({ length: 2 * workers }, () => pool.run("crunch", 10 * stepsPerMs)));
      await pool.executor?.start();
      // The peers get the dictionary as they start, and ours with its first task.
      if (needsDictionary) await pool.executor?.broadcast("lookUp", { words: pool.words, index: 0 });
      poolKind = kind;
    }
    print(name, await timeWorkload(prepare(stepsPerMs), pool, cpuNow));
  }
}

if (library === undefined) print("calibration", { stepsPerMs: calibrate() });
else if (names[0] === "startup") await measureStartup();
else await measureWorkloads();
process.exit(0);
