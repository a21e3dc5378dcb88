// How a loop would share its work on more cores than this machine has. It prints a line of JSON with the table.
import { FOR_TOTALS } from "../src/parallel/run.ts";
import { SHAPES, simulate } from "../tests/support/simulated_cores.ts";
import { ratio, table } from "./report.js";

const CORES = [2, 4, 16, 64];
const rows = [];

async function addRow(title, seconds, items, copyMs) {
  const row = [title, `${seconds} s`];
  for (const cores of CORES) row.push(ratio((await simulate(items, FOR_TOTALS, { cores, copyMs })).speed));
  rows.push(row);
}

for (const [name, shape] of Object.entries(SHAPES)) {
  for (const seconds of [2, 60]) await addRow(name, seconds, shape(1000 * seconds));
}
await addRow("even, and a copy takes a fifth as long", 60, SHAPES.even(60_000), 0.12);
console.log(JSON.stringify({ table: table(["Items", "Plain loop", ...CORES.map((cores) => `${cores} cores`)], rows) }));
