// What is measured. Browsers load this file too.
//
// `prepare(stepsPerMs)` makes the inputs and expected results, outside the timing. It returns the timed `run(pool)`, and
// `check`, which says whether what that resolved to is right. One that `computes` is timed on one thread too.
import { crunch, total, wordAt } from "./work.js";

const BUDGET_MS = 400;
/** With two cores the compiler competes with the workers, and needs at least this long for a loop of small calls. */
const WARM_UP_MS = 1500;

const range = (length) => Array.from({ length }, (_, index) => index);
const isSame = (a, b) => a === b || JSON.stringify(a) === JSON.stringify(b);

function batch(inputs, call, expected) {
  return {
    run: (pool) => Promise.all(inputs.map((input) => call(pool, input))),
    check: (results) =>
      results.length === inputs.length && results.every((result, i) => isSame(result, expected(inputs[i]))),
  };
}

const named = (name, inputs, expected) => batch(inputs, (pool, input) => pool.run(name, input), expected);

function crunching(durations, stepsPerMs) {
  const steps = durations.map((ms) => Math.round(ms * stepsPerMs));
  const answers = new Map([...new Set(steps)].map((count) => [count, crunch(count)]));
  return named("crunch", steps, (count) => answers.get(count));
}

function oneAtATime(count, pause) {
  return {
    async run(pool) {
      let n = 0;
      for (let call = 0; call < count; call++) {
        n = await pool.run("increment", n);
        if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
      }
      return n;
    },
    check: (n) => n === count,
  };
}

const record = (id) => ({ id, name: `item-${id}`, values: range(8).map((n) => id + n / 4) });
const tiny = () => named("increment", range(10_000), (n) => n + 1);

export const WORKLOADS = {
  tiny: { title: "10,000 calls of n + 1", prepare: tiny },
  cold: { title: "the same with no warm-up", isCold: true, prepare: tiny },
  records: {
    title: "10,000 small records",
    prepare: () => named("total", range(10_000).map(record), total),
  },
  texts: {
    title: "10,000 strings of 1 KB",
    prepare: () => named("echo", range(10_000).map((n) => `${n}`.padEnd(1000, "x")), (text) => text),
  },
  latency: { title: "2,000 calls, one at a time", prepare: () => oneAtATime(2000) },
  paced: {
    title: "CPU for 50 calls, 10 ms apart",
    isCpu: true,
    // The shortest pause in which every pool falls asleep. Without one, some would warm up another path than is timed.
    warmUpWith: () => oneAtATime(50, 2),
    prepare: () => oneAtATime(50, 10),
  },
  short: {
    title: "4,000 tasks of 50 µs",
    computes: true,
    prepare: (stepsPerMs) => crunching(range(4000).map(() => 0.05), stepsPerMs),
  },
  long: {
    title: "200 tasks of 5 ms",
    computes: true,
    prepare: (stepsPerMs) => crunching(range(200).map(() => 5), stepsPerMs),
  },
  mixed: {
    title: "2,000 of 50 µs, four of 100 ms",
    prepare: (stepsPerMs) => crunching(range(2004).map((n) => n % 501 === 200 ? 100 : 0.05), stepsPerMs),
  },
  strings: {
    title: "50 strings of 1 MB",
    prepare: () => named("echo", range(50).map((n) => `${n}`.padEnd(2 ** 20, "x")), (text) => text),
  },
  rows: {
    title: "8 arrays of 10,000 rows",
    prepare() {
      const rows = range(10_000).map((id) => ({ id, name: `row-${id}`, score: id / 8, isActive: id % 2 === 0 }));
      return named("echo", range(8).map(() => rows), () => rows);
    },
  },
  buffers: {
    title: "100 transfers of 16 MB",
    prepare() {
      // Allocating them takes longer than moving them, so every run uses the same four.
      const buffers = range(4).map(() => new ArrayBuffer(2 ** 24));
      const travel = async (pool, lane) => {
        new Uint8Array(buffers[lane])[0] = 0;
        for (let trip = 0; trip < 25; trip++) buffers[lane] = await pool.move(buffers[lane]);
      };
      return {
        run: (pool) => Promise.all(range(4).map((lane) => travel(pool, lane))),
        check: () => buffers.every((buffer) => buffer.byteLength === 2 ** 24 && new Uint8Array(buffer)[0] === 25),
      };
    },
  },
  lookups: {
    title: "2,000 lookups in 8 MB",
    needsDictionary: true,
    prepare: () => batch(range(2000).map((n) => n * 97), (pool, index) => pool.lookUp(index), wordAt),
  },
  messages: {
    title: "n + 1 without shared memory",
    sharedMemory: false,
    prepare: tiny,
  },
  // measure.js takes this one itself, as it needs a new process.
  startup: { title: "import to first result" },
};

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** How many steps of `crunch` take a millisecond here. */
export function calibrate() {
  const times = range(21).map(() => {
    const start = performance.now();
    // Using the result keeps the loop from being optimised away.
    return crunch(2e6) === 0 ? NaN : performance.now() - start;
  });
  return 2e6 / median(times);
}

/** Makes as many runs as fit in `budgetMs`, one at least. Throws if any result is wrong. */
async function repeat({ run, check }, pool, budgetMs, cpuNow) {
  const samples = [];
  const end = performance.now() + budgetMs;
  do {
    const [start, cpuStart] = [performance.now(), cpuNow()];
    const results = await run(pool);
    samples.push({ ms: performance.now() - start, cpu: cpuNow() - cpuStart });
    if (!check(results)) throw new Error("a result was wrong");
  } while (performance.now() + samples.at(-1).ms < end);
  return samples;
}

/** Returns the medians of the time and, if `cpuNow` can tell, of the CPU time. With no warm-up, it is the first run's. */
export async function timeWorkload(name, stepsPerMs, pool, cpuNow = () => NaN) {
  const { prepare, warmUpWith, isCold } = WORKLOADS[name];
  const workload = prepare(stepsPerMs);
  if (!isCold) await repeat(warmUpWith?.() ?? workload, pool, WARM_UP_MS, cpuNow);
  const timed = await repeat(workload, pool, isCold ? 0 : BUDGET_MS, cpuNow);
  return { ms: median(timed.map(({ ms }) => ms)), cpu: median(timed.map(({ cpu }) => cpu)) };
}
