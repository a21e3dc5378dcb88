// The figures of `metrics()` in words.
import type { TimeSummary } from "./histogram.ts";

/** Below this many milliseconds, a call costs about as much as its task. */
const SMALL = 0.01;
/** Fewer small tasks than this cost nobody anything. */
const MANY = 100;

type Row = [
  name: string,
  figures: { count: number; failed: number; waitTime: TimeSummary; executionTime: TimeSummary },
];

/** Two or three digits, and a unit. */
function formatTime(ms: number): string {
  const [value, unit] = ms < 0.9995 ? [ms * 1000, "µs"] : ms < 999.5 ? [ms, "ms"] : [ms / 1000, "s"];
  return ms === 0 ? "0" : `${value.toFixed(value < 9.95 ? 1 : 0)} ${unit}`;
}

/** A line for each task, from the one that took the most time. */
export function formatTable(rows: Row[]): string {
  const cost = ([, { count, executionTime }]: Row): number => count * executionTime.mean;
  const times = ({ mean, p50, p99, max }: TimeSummary): string[] => [mean, p50, p99, max].map(formatTime);
  const lines = [
    ["task", "count", "failed", "wait mean", "p50", "p99", "max", "run mean", "p50", "p99", "max"],
    ...rows.sort((a, b) => cost(b) - cost(a)).map(([name, { count, failed, waitTime, executionTime }]) => [
      name,
      `${count}`,
      `${failed}`,
      ...times(waitTime),
      ...times(executionTime),
    ]),
  ];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((cells) => cells[column].length)));
  const pad = (cell: string, column: number): string => column ? cell.padStart(widths[column]) : cell.padEnd(widths[0]);
  return lines.map((cells) => cells.map(pad).join("  ")).join("\n");
}

/**
 * The sentence that the figures warrant, if any. Small tasks come first, as they also leave workers idle and the queue
 * long. `ran` and `queued` are sums over the tasks that have `started`.
 */
export function verdict(
  { started, ran, queued, busy }: Record<"started" | "ran" | "queued" | "busy", number>,
): string[] {
  if (started >= MANY && ran / started < SMALL) {
    return ["The tasks are too small for run: a call costs about as much. Use map, or give each task more work."];
  }
  // One task says nothing about how they are spread.
  if (started < 2) return [];
  if (busy < 0.5) return ["The workers are mostly idle. Start more tasks before you await any, or use fewer workers."];
  if (queued > ran) {
    return ["The queue is where the time goes: tasks wait longer than they run. Add workers, or send fewer at once."];
  }
  return [];
}
