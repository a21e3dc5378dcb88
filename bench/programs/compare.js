// Runs each whole program on each library in turn, and compares their times and their results.
import { runChild } from "../child.js";
import { BASELINE, OURS } from "../compare.js";
import { figure, judged, table } from "../report.js";
import { median } from "../workloads.js";
import { PROGRAMS } from "./programs.js";

export const PROGRAM_PEERS = ["piscina", "poolifier"];

/** Returns a Markdown table of median milliseconds. Throws if a library's results differ from one thread's. */
export function comparePrograms(runtime, names, peers, rounds) {
  const libraries = [BASELINE, "split", ...peers, OURS];
  const rows = names.map((name) => {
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
      ...libraries.map((library) => figure(ms(library))),
      peers.length > 0 ? judged(Math.min(...peers.map(ms)) / ms(OURS), toPeer) : "",
      `${figure(ofSplit)}×${ofSplit > toSplit ? " (missed)" : ""}`,
    ];
  });
  return table(["Program", ...libraries, "Speed over the best peer", "Time over the split's"], rows);
}
