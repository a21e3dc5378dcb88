// Totals an access log of any size by path, on every core and in constant memory. Argument: the file.
import process from "node:process";
import { parallel } from "@scope/async-task/parallel";
import * as log from "./access_log.ts";

const TOP = 10;

const [file] = process.argv.slice(2);
if (!file) {
  console.error("Give the path of an access log.");
  process.exit(2);
}

let shown = "";
function progress({ count, total }: { count: number; total: number | undefined }): void {
  // A pipe has no size.
  const line = total ? `${Math.floor(100 * count / total)}%` : `${Math.floor(count / 1e6)} MB`;
  if (line !== shown) process.stderr.write(`\r${shown = line}`);
}

await using cores = parallel(log, new URL("./access_log.ts", import.meta.url));
const { paths, skipped } = await cores.lines(file, { progress }).reduce(log.noTotals, log.addLine, log.merge);
process.stderr.write("\n");

for (const [path, { requests, bytes, errors }] of [...paths].sort(([, a], [, b]) => b.bytes - a.bytes).slice(0, TOP)) {
  console.log(`${path}: ${requests} requests, ${bytes} bytes, ${errors} server errors`);
}
console.log(`${paths.size} paths, ${skipped} lines skipped`);
