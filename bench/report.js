// Results as Markdown tables.
import { BASELINE, OURS, ratios } from "./compare.js";
import { WORKLOADS } from "./workloads.js";

export const figure = (value) => value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2);

export function table(head, rows) {
  const widths = head.map((_, column) => Math.max(3, ...[head, ...rows].map((row) => row[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  return [line(head), line(widths.map((width) => "-".repeat(width))), ...rows.map(line)].join("\n");
}

export const ratio = (value) => `${figure(value)}×`;

/** Every library's time, spread and CPU time, and our ratios. */
export function fullTable({ results, failures }, libraries) {
  const cell = (result) =>
    !result
      ? "does not run"
      : `${figure(result.ms)} ±${Math.round(100 * result.spread)}%${
        result.cpu >= 0 ? ` (${result.cpu.toFixed(0)})` : ""
      }`;
  const rows = Object.entries(results).map(([name, row]) => {
    const { ratio: toPeer, speedUp } = ratios(row);
    const cells = [OURS, ...libraries].map((library) => cell(row[library]));
    return [WORKLOADS[name].title, ...cells, ratio(toPeer), BASELINE in row ? ratio(speedUp) : ""];
  });
  const notes = Object.entries(failures).map(([library, why]) => `\n\n${library} failed: ${why}`).join("");
  return table(["Workload", OURS, ...libraries, "To the best peer", "To one thread"], rows) + notes;
}

/** Only the ratios to the best peer, a column for each run. */
export function ratioTable(runs) {
  const names = Object.keys(Object.values(runs)[0].results);
  const cells = (name) =>
    Object.values(runs).map(({ results }) => results[name] ? ratio(ratios(results[name]).ratio) : "");
  return table(["Workload", ...Object.keys(runs)], names.map((name) => [WORKLOADS[name].title, ...cells(name)]));
}
