// Runs each whole program on each library in turn, and compares their times and their results.
import { runChild } from "../child.js";
import { BASELINE, OURS } from "../compare.js";
import { figure, judged, table } from "../report.js";
import { median } from "../workloads.js";
import { PROGRAMS } from "./programs.js";

export const PROGRAM_PEERS = ["piscina", "poolifier"];

/** Returns a row for each program, of median milliseconds. Throws if a library's results differ from one thread's. */
function compareOn(runtime, label, names, libraries, peers, rounds) {
  return names.map((name) => {
    const times = Object.fromEntries(libraries.map((library) => [library, []]));
    let expected;
    for (let round = 0; round < rounds; round++) {
      for (const library of libraries) {
        const { lines: [sample], failure } = runChild(runtime, "programs/measure.js", { library, name });
        if (failure) throw new Error(`${library} failed on "${name}": ${failure}`);
        if (sample.digest !== (expected ??= sample.digest)) throw new Error(`${library} got "${name}" wrong`);
        times[library].push(sample.ms);
      }
    }
    const ms = (library) => median(times[library]);
    const { title, toPeer, toSplit } = PROGRAMS[name];
    const ofSplit = ms(OURS) / ms("split");
    return [
      title,
      label,
      ...libraries.map((library) => figure(ms(library))),
      peers.length > 0 ? judged(Math.min(...peers.map(ms)) / ms(OURS), toPeer) : "",
      `${figure(ofSplit)}×${ofSplit > toSplit ? " (missed)" : ""}`,
    ];
  });
}

/** Returns one Markdown table. `labels` has the title of each runtime to measure. */
export function comparePrograms(labels, names, peers, rounds) {
  const libraries = [BASELINE, "split", ...peers, OURS];
  const runs = Object.entries(labels).map((runtime) => compareOn(...runtime, names, libraries, peers, rounds));
  const rows = names.flatMap((_, index) => runs.map((run, nth) => run[index].with(0, nth ? "" : run[index][0])));
  return table(["Program", "Runtime", ...libraries, "Speed over the best peer", "Time over the split's"], rows);
}
