// Measures every library on one runtime, in interleaved rounds.
import { runChild } from "./child.js";
import { median, WORKLOADS } from "./workloads.js";

export const OURS = "async-task";
export const PEERS = ["piscina", "tinypool", "workerpool", "poolifier"];
export const BASELINE = "one-thread";
const STARTS_PER_ROUND = 5;

/** Returns `results[workload][library]` as `{ ms, cpu, spread }`, and for each library that failed, why. */
export function compare(runtime, { names, rounds, workers, isolation, prefix, peers = PEERS }) {
  const { stepsPerMs } = runChild(runtime, "measure.js", {}).lines[0];
  const samples = Object.fromEntries(names.map((name) => [name, {}]));
  const failures = {};
  const run = (library, name, options) => {
    const { lines, failure } = runChild(
      runtime,
      "measure.js",
      { library, name, workers, isolation, stepsPerMs },
      options,
    );
    if (failure) failures[library] = failure === "ETIMEDOUT" ? `"${WORKLOADS[name].title}" hangs` : failure;
    return lines[0];
  };
  // The peers have no second lane, so their one figure serves both rows.
  const isShared = (name) => name === "messages" && names.includes("tiny");
  const libraries = [OURS, ...peers].filter((library) => run(library, "startup", { timeout: 5000 }));
  for (let round = 0; round < rounds; round++) {
    // The libraries take turns within a workload, since the machine's speed drifts.
    for (const name of names.flatMap((name) => name === "startup" ? Array(STARTS_PER_ROUND).fill(name) : name)) {
      for (const library of isShared(name) ? [OURS] : WORKLOADS[name].computes ? [...libraries, BASELINE] : libraries) {
        const sample = run(library, name, { prefix });
        if (sample) (samples[name][library] ??= []).push(sample);
      }
    }
    libraries.push(libraries.shift());
  }
  if (isShared("messages") && samples.messages) samples.messages = { ...samples.tiny, [OURS]: samples.messages[OURS] };
  return { results: summarize(samples), failures };
}

export function summarize(samples) {
  const mapValues = (object, change) =>
    Object.fromEntries(
      Object.entries(object).filter(([, value]) => value).map(([key, value]) => [key, change(value, key)]),
    );
  return mapValues(samples, (row, name) =>
    mapValues(row, (list) => {
      const values = list.map((sample) => WORKLOADS[name].isCpu ? sample.cpu : sample.ms);
      const ms = median(values);
      return {
        ms,
        cpu: median(list.map(({ cpu }) => cpu)),
        spread: (Math.max(...values) - Math.min(...values)) / 2 / ms,
      };
    }));
}

/** The fastest peer of a row, and how many times faster we are than it and than one thread. */
export function ratios(row) {
  const [peer] = Object.keys(row).filter((library) => library !== OURS && library !== BASELINE).sort((a, b) =>
    row[a].ms - row[b].ms
  );
  return { peer, ratio: row[peer]?.ms / row[OURS]?.ms, speedUp: row[BASELINE]?.ms / row[OURS]?.ms };
}
