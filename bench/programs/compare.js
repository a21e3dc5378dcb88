// Runs each whole program on each library in turn, and compares their times and their results.
import { runChild } from "../child.js";
import { BASELINE, OURS } from "../compare.js";
import { figure, ratio, table } from "../report.js";
import { median } from "../workloads.js";
import { LOOPS } from "./loops.js";
import { PROGRAMS } from "./programs.js";

export const PROGRAM_PEERS = ["piscina", "poolifier"];

/** A peer that takes this many times as long as this library in the first round is not timed again. */
const FAR_BEHIND = 5;

/** Returns a function for a library's median milliseconds. Throws if its results differ from the first library's. */
function timeProgram(runtime, name, libraries, rounds) {
  const times = Object.fromEntries(libraries.map((library) => [library, []]));
  const ours = times.loop ?? times[OURS];
  const isFarBehind = (library) => PROGRAM_PEERS.includes(library) && times[library][0] > FAR_BEHIND * ours[0];
  let expected;
  for (let round = 0; round < rounds; round++) {
    for (const library of libraries) {
      if (isFarBehind(library)) continue;
      const sample = runProgram(runtime, { library, name });
      if (sample.digest !== (expected ??= sample.digest)) throw new Error(`${library} got "${name}" wrong`);
      times[library].push(sample.ms);
    }
  }
  return (library) => median(times[library]);
}

function runProgram(runtime, input) {
  const { lines: [sample], failure } = runChild(runtime, "programs/measure.js", input);
  if (failure) throw new Error(`${input.library} failed on "${input.name}": ${failure}`);
  return sample;
}

/** A row for each program and runtime. `labels` has the title of each runtime to measure. */
function rowsOf(programs, names, labels, measure) {
  return names.flatMap((name) =>
    Object.entries(labels).map((
      [runtime, label],
      nth,
    ) => [nth ? "" : programs[name].title, label, ...measure(runtime, name)])
  );
}

export function comparePrograms(labels, names, peers, rounds) {
  const libraries = [BASELINE, "split", ...peers, OURS];
  const rows = rowsOf(PROGRAMS, names, labels, (runtime, name) => {
    const ms = timeProgram(runtime, name, libraries, rounds);
    const overPeers = peers.length > 0 ? ratio(Math.min(...peers.map(ms)) / ms(OURS)) : "";
    return [...libraries.map((library) => figure(ms(library))), overPeers];
  });
  return table(["Program", "Runtime", ...libraries, "Speed over the best peer"], rows);
}

export function compareLoops(labels, names, peers, rounds) {
  const rows = rowsOf(LOOPS, names, labels, (runtime, name) => {
    const ms = timeProgram(runtime, name, [BASELINE, "loop", "split", ...peers], rounds);
    const speedOf = (time) => time < Infinity ? ratio(ms(BASELINE) / time) : "";
    return [
      figure(ms(BASELINE)),
      figure(ms("loop")),
      ...[ms("loop"), ms("split"), Math.min(...peers.map(ms))].map(speedOf),
    ];
  });
  return table(
    ["Program", "Runtime", "Plain, ms", "Parallel, ms", "Its speed", "The split's", "The best peer's"],
    rows,
  );
}

/** The most memory that the process has held while it totals a log. */
export function compareMemory(labels) {
  const rows = Object.entries(labels).map(([runtime, label]) => [
    label,
    ...[100, 1000].flatMap((megabytes) =>
      [BASELINE, "loop"].map((library) => figure(runProgram(runtime, { library, name: "log", megabytes }).peakMb))
    ),
  ]);
  return table(["Peak MB", "100 MB, plain", "100 MB, parallel", "1 GB, plain", "1 GB, parallel"], rows);
}
