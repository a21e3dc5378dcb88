// The figures of `metrics()` in words.
import type { TimeSummary } from "./histogram.ts";
import type { TaskMetrics } from "./metrics.ts";

/** Below this many milliseconds, a call costs about as much as its task. */
const SMALL = 0.02;
/** Fewer small tasks than this cost nobody anything. */
const MANY = 100;

type Row = [name: string, figures: TaskMetrics];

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

/** A line for each task that was cancelled, or failed with an error of the library. */
export function formatCauses(rows: Row[]): string[] {
  return rows.flatMap(([name, { cancelled, codes }]) => {
    const causes = Object.entries({ ...codes, cancelled }).filter(([, count]) => count > 0);
    return causes.length > 0 ? `${name}: ${causes.map(([cause, count]) => `${count} ${cause}`).join(", ")}` : [];
  });
}

export function formatUtilization(busy: number, workers: number, allowed: number): string {
  const line = `Utilization: ${Math.round(100 * busy)}% of ${workers} worker${workers === 1 ? "" : "s"}`;
  return workers < allowed ? `${line} (of ${allowed} allowed)` : line;
}

/** Sums over the tasks that have started, but for the last. */
export class Totals {
  started = 0;
  ran = 0;
  /** Those that are no items of a `map`. A `map` makes few calls, and its items wait because it reads ahead. */
  calls = 0;
  /** How long the calls have waited, other than for their worker to start. */
  queued = 0;
  /** The calls that never started, as the queue was full or their deadline passed in it. */
  turnedAway = 0;
}

/**
 * The sentence that the figures warrant, if any. Small tasks come first, as they also leave workers idle and the queue
 * long. In `busy`, a worker that was never needed counts as idle: tasks that are awaited in turn start only one.
 */
export function verdict({ started, ran, calls, queued, turnedAway }: Totals, busy: number): string[] {
  if (calls >= Math.max(MANY, started / 2) && ran / started < SMALL) {
    return ["The tasks are too small for run: a call costs about as much. Use map, or give each task more work."];
  }
  // A task that goes on after its timeout holds a worker that seems idle.
  if (turnedAway > Math.max(1, started / 10)) {
    return ["Calls find no free worker. Add workers, send fewer, or have long tasks call throwIfCancelled()."];
  }
  // One task says nothing about how they are spread.
  if (started < 2) return [];
  if (busy < 0.5) {
    return ["The workers are mostly idle. Start more tasks at once, give each more work, or use fewer workers."];
  }
  if (queued > ran) {
    return ["The queue is where the time goes: tasks wait longer than they run. Add workers, or send fewer at once."];
  }
  return [];
}
