import { type ExecutorEvent, IGNORES_CONTEXT, type TaskEvent } from "../pool/events.ts";
import { Histogram, type TimeSummary } from "./histogram.ts";
import { formatCauses, formatTable, formatUtilization, Totals, verdict } from "./text.ts";
import { Utilization } from "./utilization.ts";

/** The figures of the tasks of one name. */
export interface TaskMetrics {
  /** How many attempts have ended, in any way. */
  readonly count: number;
  /** How many of them threw, timed out, crashed or were refused. */
  readonly failed: number;
  /** How many of them were cancelled. */
  readonly cancelled: number;
  /** How many failed with each `code` of the library's errors, such as `{ TIMEOUT: 7, QUEUE_FULL: 2 }`. */
  readonly codes: Readonly<Record<string, number>>;
  /** How long they waited. Calls that were refused at once are left out. */
  readonly waitTime: TimeSummary;
  /** How long those ran that started. */
  readonly executionTime: TimeSummary;
}

/** The figures at one moment. A task counts once it has ended. */
export interface MetricsSnapshot {
  /** The share of their time in service for which the workers had a task, from 0 to 1. */
  readonly utilization: number;
  /** By the name of the task. Past 500 names, further ones count together under `"(other)"`. */
  readonly tasks: Readonly<Record<string, TaskMetrics>>;
}

/** An observer that keeps figures. Several executors may share it. */
export interface Metrics {
  /** Takes an event. */
  (event: ExecutorEvent): void;
  /** The figures since it was made or reset. */
  snapshot(): MetricsSnapshot;
  /** Starts again. */
  reset(): void;
  /** A table for people. It ends with a sentence if the figures show where time is lost. */
  toString(): string;
}

const MAX_NAMES = 500;
const OTHER = "(other)";

class Tally {
  count = 0;
  failed = 0;
  cancelled = 0;
  readonly codes = new Map<string, number>();
  readonly waits = new Histogram();
  readonly runs = new Histogram();

  /** A program may compare the whole to one without `cancelled` and `codes`. So those are enumerable once they count. */
  summary(): TaskMetrics {
    const { count, failed, cancelled, codes, waits, runs } = this;
    const times = { waitTime: waits.summary(), executionTime: runs.summary() };
    return Object.defineProperties({ count, failed, cancelled, codes: Object.fromEntries(codes), ...times }, {
      cancelled: { enumerable: cancelled > 0 },
      codes: { enumerable: codes.size > 0 },
    });
  }
}

/** Creates an observer that keeps counts, percentiles and the workers' utilization, in bounded memory. */
export function metrics(): Metrics {
  const tallies = new Map<string, Tally>();
  const utilization = new Utilization();
  let totals = new Totals();

  const tallyOf = (name: string): Tally => {
    if (tallies.size >= MAX_NAMES && !tallies.has(name)) name = OTHER;
    let tally = tallies.get(name);
    if (!tally) tallies.set(name, tally = new Tally());
    return tally;
  };

  const addTask = (event: TaskEvent): void => {
    const { name, inMap, outcome, code, workerId, time, waitTime, executionTime } = event;
    const tally = tallyOf(name);
    tally.count++;
    if (outcome !== "completed") tally[outcome]++;
    if (code) tally.codes.set(code, (tally.codes.get(code) ?? 0) + 1);
    if (workerId === undefined && (code === "TIMEOUT" || code === "QUEUE_FULL")) totals.turnedAway++;
    if (workerId !== undefined) {
      tally.waits.add(waitTime);
      tally.runs.add(executionTime);
      // Nothing is known of a queue's workers.
      if (workerId === 0) return;
      const readyAt = utilization.addTask(event);
      totals.started++;
      totals.ran += executionTime;
      if (inMap) return;
      totals.calls++;
      totals.queued += Math.min(waitTime, Math.max(time - executionTime - readyAt, 0));
    } else if (waitTime > 0) tally.waits.add(waitTime);
  };

  const snapshot = (): MetricsSnapshot => ({
    utilization: utilization.share(performance.now()),
    tasks: Object.fromEntries([...tallies].map(([name, tally]) => [name, tally.summary()])),
  });

  const reset = (): void => {
    tallies.clear();
    utilization.reset(performance.now());
    totals = new Totals();
  };

  const toString = (): string => {
    if (tallies.size === 0) return "No task has ended.";
    const { tasks, utilization: busy } = snapshot();
    const { mostWorkers, mostAllowed } = utilization;
    return [
      formatTable(Object.entries(tasks)),
      ...formatCauses(Object.entries(tasks)),
      formatUtilization(busy, mostWorkers, mostAllowed),
      ...verdict(totals, busy * mostWorkers / mostAllowed),
    ].join("\n");
  };

  const observe = (event: ExecutorEvent): void => {
    if (event.type === "task") addTask(event);
    else if (event.type === "worker") utilization.addWorker(event);
  };
  return Object.assign(observe, { snapshot, reset, toString, [IGNORES_CONTEXT]: true });
}
