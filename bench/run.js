// `npm run bench -- [section…] [runtime…] [workload…] [--rounds=N] [--peers=a,b] [--write]`. Nothing named means all of
// that kind. --write puts the results into docs/performance.md, its chart and bench/README.md.
import { readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { findOnPath, installMissing, root, run } from "../scripts/tools.mjs";
import { chart } from "./chart.js";
import { runChild, RUNTIMES, versionOf } from "./child.js";
import { compare, OURS, PEERS } from "./compare.js";
import { compareLoops, compareMemory, comparePrograms, PROGRAM_PEERS } from "./programs/compare.js";
import { LOOPS } from "./programs/loops.js";
import { PROGRAMS } from "./programs/programs.js";
import { figure, fullTable, ratioTable, table } from "./report.js";
import { WORKLOADS } from "./workloads.js";

const { values: flags, positionals } = parseArgs({
  options: { rounds: { type: "string" }, peers: { type: "string" }, write: { type: "boolean" } },
  allowPositionals: true,
});
const chosen = (all) =>
  all.some((name) => positionals.includes(name)) ? all.filter((name) => positionals.includes(name)) : all;
const names = chosen(Object.keys(WORKLOADS));
const peers = flags.peers?.split(",").filter(Boolean) ?? PEERS;
const roundsOr = (usual) => Number(flags.rounds ?? usual);
const label = (runtime) => `${runtime[0].toUpperCase()}${runtime.slice(1)} ${versionOf(runtime)}`;
const runtimeLabels = () => Object.fromEntries(chosen(RUNTIMES).map((runtime) => [runtime, label(runtime)]));
const programPeers = PROGRAM_PEERS.filter((peer) => peers.includes(peer));

function printed(text) {
  console.log(text);
  return text;
}

function compareOnEach(options) {
  return Object.fromEntries(
    chosen(RUNTIMES).map((runtime) => {
      const outcome = compare(runtime, { names, peers, ...options });
      console.log(
        `\n${label(runtime)}: median ms ±half the range (CPU ms)\n\n${fullTable(outcome, options.peers ?? peers)}`,
      );
      if (OURS in outcome.failures) process.exit(1);
      return [label(runtime), outcome];
    }),
  );
}

/** One call every 10 ms does not depend on the number of workers or cores. */
const squeezed = (options) =>
  ratioTable(compareOnEach({ names: names.filter((name) => name !== "paced"), rounds: roundsOr(1), ...options }));

/** Each section prints its results, and returns them as Markdown. */
const SECTIONS = {
  loops: () => printed(compareLoops(runtimeLabels(), chosen(Object.keys(LOOPS)), programPeers, roundsOr(5))),
  memory: () => printed(compareMemory(runtimeLabels())),
  cores: () => printed(runChild("bun", "cores.js", {}).lines[0].table),
  programs: () => printed(comparePrograms(runtimeLabels(), chosen(Object.keys(PROGRAMS)), programPeers, roundsOr(5))),
  peers() {
    const runs = compareOnEach({ workers: 2, rounds: roundsOr(3) });
    if (flags.write) writeFileSync(join(root, "docs", "performance.svg"), chart(runs));
    return Object.entries(runs).map(([title, outcome]) => `### ${title}\n\n${fullTable(outcome, peers)}`).join("\n\n");
  },
  processes() {
    const measured = ["tiny", "cold", "records", "latency", "startup"];
    const rivals = peers.filter((peer) => ["tinypool", "workerpool"].includes(peer));
    const options = { names: names.filter((name) => measured.includes(name)), peers: rivals, isolation: "process" };
    const runs = compareOnEach({ ...options, workers: 2, rounds: roundsOr(3) });
    return Object.entries(runs).map(([title, run]) => `### ${title}\n\n${fullTable(run, rivals)}`).join(
      "\n\n",
    );
  },
  crowded: () => squeezed({ workers: 2 * cpus().length }),
  "one-core": () =>
    findOnPath("taskset") ? squeezed({ workers: 2, prefix: ["taskset", "-c", "0"] }) : "This needs `taskset`.",
  alone() {
    const results = chosen(RUNTIMES).map((runtime) => {
      const { lines, failure } = runChild(runtime, "alone.js", {}, { needsGc: true });
      if (failure) throw new Error(`${runtime}: ${failure}`);
      return lines[0];
    });
    const row = (title, read) => [title, ...results.map(read).map(figure)];
    const text = table(["Measure", ...chosen(RUNTIMES).map(label)], [
      row("CPU of an idle executor, % of a core", ({ idle }) => idle),
      row("Lateness of a 1 ms timer under load, p99, ms", ({ lateness }) => lateness),
      row("µs per task with 100,000 queued", ({ small }) => small),
      row("The same with 1,000,000, as a multiple", ({ small, large }) => large / small),
      row("Bytes per queued task", ({ bytes }) => bytes),
      row("`map`, times as fast as `Promise.all` over `run`", ({ map }) => map),
      row("Time of `call`, as a multiple of `run`'s", ({ call }) => call),
    ]);
    console.log(text);
    return text;
  },
  async "two-way"() {
    const missing = (await import("../scripts/browser.mjs")).missingBrowser("chromium");
    if (missing) console.log(`Chromium is SKIPPED. ${missing}`);
    const { compareTwoWay } = await import("./two_way/compare.js");
    return printed(await compareTwoWay(runtimeLabels(), !missing, roundsOr(3)));
  },
  async browser() {
    const missing = (await import("../scripts/browser.mjs")).missingBrowser("chromium");
    if (missing) return console.log(`SKIPPED. ${missing}`);
    const { BROWSER_PEERS, compareInBrowser } = await import("./browser/compare.js");
    const parts = [];
    for (const isolated of [true, false]) {
      const outcome = await compareInBrowser(isolated, roundsOr(2));
      const title = `Chromium ${/\d+/.exec(outcome.version)}, ${isolated ? "" : "not "}cross-origin isolated`;
      parts.push(`### ${title}\n\n${fullTable(outcome, BROWSER_PEERS)}`);
      console.log(`\n${parts.at(-1)}`);
    }
    return parts.join("\n\n");
  },
};

function writeSection(name, markdown) {
  const path = join(
    root,
    ["loops", "memory", "cores", "programs"].includes(name) ? "docs/performance.md" : "bench/README.md",
  );
  const block = new RegExp(`(<!-- ${name} -->).*(<!-- /${name} -->)`, "s");
  writeFileSync(
    path,
    readFileSync(path, "utf8").replace(block, (_, start, end) => `${start}\n\n${markdown}\n\n${end}`),
  );
}

const known = [
  ...Object.keys(SECTIONS),
  ...RUNTIMES,
  ...Object.keys(WORKLOADS),
  ...Object.keys({ ...PROGRAMS, ...LOOPS }),
];
const unknown = positionals.find((name) => !known.includes(name));
if (unknown) {
  console.error(`Cannot benchmark "${unknown}": choose among ${known.join(", ")}`);
  process.exit(2);
}
installMissing();
installMissing(join(root, "bench"));
run("node", ["scripts/build.mjs", "--no-types"]);
console.log(`${cpus().length} × ${cpus()[0].model}`);
for (const name of chosen(Object.keys(SECTIONS))) {
  console.log(`\n## ${name}`);
  const markdown = await SECTIONS[name]();
  if (flags.write && markdown) writeSection(name, markdown);
}
