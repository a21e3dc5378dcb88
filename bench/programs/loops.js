// The programs of the parallel loops. Where one has a `loop` of its own, the pools get its work cut by hand into the
// `pieces` that `inputs` is asked for, and `merge` joins their results.
import { closeSync, existsSync, openSync, readSync, renameSync, statSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { packageFiles, PROGRAMS, range } from "./programs.js";
import { readWords } from "./work.js";

const CHAINS = 1_000_000;

/** A made-up access log, which is written once and left in the folder for temporary files. */
function accessLog(megabytes) {
  const path = join(tmpdir(), `async-task-bench-${megabytes}.ndjson`);
  if (existsSync(path)) return path;
  const file = openSync(`${path}.part`, "w");
  for (let size = 0, n = 0; size < megabytes * 1e6;) {
    const lines = range(1000).map(() => {
      const noise = Math.imul(++n, 2654435761) >>> 8;
      return JSON.stringify({
        time: new Date(1.7e12 + 37 * n).toISOString(),
        client: `192.0.2.${noise % 256}`,
        path: `/articles/${noise % 500}`,
        status: noise % 17 === 0 ? 404 : 200,
        bytes: noise % 90_000,
        agent: "Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101",
      });
    });
    size += writeSync(file, `${lines.join("\n")}\n`);
  }
  closeSync(file);
  renameSync(`${path}.part`, path);
  return path;
}

/** Ranges of whole lines. */
function cutFile(path, pieces) {
  const { size } = statSync(path);
  const file = openSync(path, "r");
  const cuts = range(pieces).map((n) => {
    const bytes = new Uint8Array(100_000);
    const position = Math.floor(n * size / pieces);
    readSync(file, bytes, 0, bytes.length, position);
    return n && position + bytes.indexOf(10) + 1;
  });
  closeSync(file);
  return cuts.map((start, n) => ({ path, start, end: cuts[n + 1] ?? size }));
}

export const LOOPS = {
  hash: PROGRAMS.hash,
  syllables: { title: "count the syllables of 274,000 words", task: "syllables", inputs: readWords },
  count: PROGRAMS.count,
  trees: PROGRAMS.trees,
  brotli: {
    title: "compress 100 files with Brotli",
    task: "brotli",
    inputs: () => packageFiles().slice(0, 100).map((file) => new Uint8Array(file)),
  },
  collatz: {
    title: "the longest of a million Collatz chains",
    task: "longestChain",
    merge: "longerChain",
    inputs: (pieces) => range(pieces).map((n) => [1 + n * CHAINS / pieces, 1 + (n + 1) * CHAINS / pieces]),
    loop: (cores, work) => cores.range(1, 1 + CHAINS).reduce(work.noChain, work.addChain, work.longerChain),
  },
  log: {
    title: "totals from 100 MB of NDJSON",
    task: "requestTotals",
    merge: "mergeTotals",
    inputs: (pieces, megabytes = 100) => cutFile(accessLog(megabytes), pieces),
    loop: (cores, work, [{ path }]) => cores.lines(path).reduce(work.noTotals, work.addRequest, work.mergeTotals),
  },
  clues: PROGRAMS.clues,
  names: {
    title: "count the names in TypeScript's compiler",
    task: "nameTotals",
    merge: "mergeTotals",
    inputs: (pieces) =>
      cutFile(fileURLToPath(new URL("../../node_modules/typescript/lib/typescript.js", import.meta.url)), pieces),
    loop: (cores, work, [{ path }]) => cores.lines(path).reduce(work.noTotals, work.addNames, work.mergeTotals),
  },
};
