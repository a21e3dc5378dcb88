// Measures every library on one runtime, in interleaved rounds.
import { runChild } from "./child.js";
import { median, WORKLOADS } from "./workloads.js";

export const OURS = "async-task";
export const PEERS = ["piscina", "tinypool", "workerpool", "poolifier"];
export const BASELINE = "one-thread";
const STARTS_PER_ROUND = 3;

/** Returns `results[workload][library]` as `{ ms, cpu, spread }`, and for each library that failed, why. */
export function compare(runtime, { names, rounds, workers, prefix, peers = PEERS }) {
  const { stepsPerMs } = runChild(runtime, "measure.js", {}).lines[0];
  const samples = Object.fromEntries(names.map((name) => [name, {}]));
  const failures = {};
  const measure = (library, wanted) => {
    if (wanted.length === 0) return;
    const { lines, failure } = runChild(runtime, "measure.js", { library, names: wanted, workers, stepsPerMs }, {
      prefix,
    });
    for (const { name, ...sample } of lines) (samples[name][library] ??= []).push(sample);
    if (failure) failures[library] = failure;
  };
  // The peers have no second lane, so their one figure serves both rows.
  const isShared = (name) => name === "messages" && names.includes("tiny");
  const runs = (library) => {
    const { failure } = runChild(runtime, "measure.js", { library, names: ["startup"], workers }, { timeout: 5000 });
    if (failure) failures[library] = failure === "ETIMEDOUT" ? "its first task gives no result within 5 s" : failure;
    return !failure;
  };
  const libraries = [OURS, ...peers].filter(runs);
  for (let round = 0; round < rounds; round++) {
    for (const library of libraries) {
      measure(library, names.filter((name) => name !== "startup" && (library === OURS || !isShared(name))));
      for (let i = 0; i < STARTS_PER_ROUND; i++) measure(library, names.filter((name) => name === "startup"));
    }
    measure(BASELINE, names.filter((name) => WORKLOADS[name].speedUp));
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
