// `node bench/observers.js [runtime…] [--rounds=N]`, after `npm run build`: what observers and `callerStacks` cost, as
// multiples of the time without them. Each runtime measures in a process of its own, which runs this file too.
import process from "node:process";
import { parseArgs } from "node:util";
import { metrics, trace } from "../dist/inspect.js";
import { AsyncExecutor } from "../dist/mod.js";
import { runChild, RUNTIMES, versionOf } from "./child.js";
import { table } from "./report.js";
import { crunch } from "./work.js";
import { calibrate, median } from "./workloads.js";

const TASKS = 4000;
const WARM_UP_ROUNDS = 5;

/** The second is the first again, and shows the noise. */
const VARIANTS = {
  none: () => ({}),
  "none again": () => ({}),
  "`metrics()`": () => ({ observe: metrics() }),
  "`trace()`": () => ({ observe: trace() }),
  "`callerStacks`": () => ({ callerStacks: true }),
};

const WAYS = {
  run: (executor, inputs) => Promise.all(inputs.map((steps) => executor.run("crunch", steps))),
  map: (executor, inputs) => executor.map("crunch", inputs).toArray(),
};

/** The variants take turns, and each is set against "none" of its own round, so that a drifting machine cancels out. */
async function measure(way, rounds) {
  const steps = Math.round(0.05 * calibrate());
  const [inputs, expected] = [new Array(TASKS).fill(steps), crunch(steps)];
  const worker = new URL("./pools/async-task.worker.js", import.meta.url);
  const executors = Object.values(VARIANTS).map((more) => new AsyncExecutor({ worker, parallelism: 2, ...more() }));
  const times = executors.map(() => []);
  for (let round = 0; round < WARM_UP_ROUNDS + rounds; round++) {
    for (const turn of executors.keys()) {
      const index = (round + turn) % executors.length;
      const start = performance.now();
      const results = await WAYS[way](executors[index], inputs);
      if (round >= WARM_UP_ROUNDS) times[index].push(performance.now() - start);
      if (results.filter((result) => result === expected).length !== TASKS) throw new Error("a result was wrong");
    }
  }
  await Promise.all(executors.map((executor) => executor.close()));
  return { ratios: times.map((own) => median(own.map((ms, round) => ms / times[0][round]))), ms: median(times[0]) };
}

if (process.argv[2]?.startsWith("{")) {
  const { way, rounds } = JSON.parse(process.argv[2]);
  console.log(JSON.stringify(await measure(way, rounds)));
} else {
  const { values, positionals } = parseArgs({ options: { rounds: { type: "string" } }, allowPositionals: true });
  const rows = (positionals.length > 0 ? positionals : RUNTIMES).flatMap((runtime) =>
    Object.keys(WAYS).map((way) => {
      const { lines, failure } = runChild(runtime, "observers.js", { way, rounds: Number(values.rounds ?? 30) });
      if (failure) throw new Error(`${runtime}: ${failure}`);
      const [{ ms, ratios: [, ...ratios] }] = lines;
      return [
        `${runtime} ${versionOf(runtime)}, \`${way}\``,
        `${ms.toFixed(0)} ms`,
        ...ratios.map((n) => `${n.toFixed(3)}×`),
      ];
    })
  );
  console.log(table([`${TASKS} tasks of 50 µs`, ...Object.keys(VARIANTS)], rows));
}
