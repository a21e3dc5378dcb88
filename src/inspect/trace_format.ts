// Events in the Trace Event format. An executor is a process there, a worker is a thread, and times are microseconds.
import type { ExecutorEvent, TaskEvent } from "../pool/events.ts";

type Entry = Record<string, unknown>;

/** The track of what belongs to no worker. */
const QUEUE_TRACK = 0;
const NO_WORKER = -1;

/** Whole numbers, so that no rounding makes a task end after the next has started. */
const micros = (ms: number): number => Math.round(1000 * ms);
const startOf = ({ time, executionTime }: TaskEvent): number => time - executionTime;
const isTask = (event: ExecutorEvent): event is TaskEvent => event.type === "task";

function groupBy<T>(items: readonly T[], keyOf: (item: T) => number): [number, T[]][] {
  const groups = new Map<number, T[]>();
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item]);
  return [...groups].sort(([a], [b]) => a - b);
}

export function toTraceEvents(events: readonly ExecutorEvent[], dropped: number): Entry[] {
  const firstKept = events.reduce((first, { time }) => Math.min(first, time), Infinity);
  return groupBy(events, ({ executorId }) => executorId).flatMap(([pid, own]) => {
    const entries: Entry[] = [];
    const add = (ph: string, name: string, tid: number, ts: number, more: Entry): void =>
      void entries.push({ name, cat: ph === "M" ? "__metadata" : "async-task", ph, pid, tid, ts, ...more });
    let tracks = 0;
    const addTrack = (name: string): number => {
      add("M", "thread_name", tracks, 0, { args: { name } });
      add("M", "thread_sort_index", tracks, 0, { args: { sort_index: tracks } });
      return tracks++;
    };
    const note = dropped ? `${dropped} earlier event${dropped === 1 ? "" : "s"} dropped` : "";
    add("M", "process_name", QUEUE_TRACK, 0, { args: { name: `Executor ${pid}${note && ` (${note})`}` } });
    addTrack("Queue");
    if (note) add("I", note, QUEUE_TRACK, micros(firstKept), { s: "t", args: {} });

    for (const [workerId, seen] of groupBy(own, ({ workerId }) => workerId ?? NO_WORKER)) {
      const tasks = seen.filter(isTask);
      if (workerId === NO_WORKER) {
        for (const task of tasks) add("I", task.name, QUEUE_TRACK, micros(task.time), { s: "t", args: argsOf(task) });
        continue;
      }
      const title = workerId === 0 ? "Servers" : `Worker ${workerId}`;
      const tids = [addTrack(title)];
      const news = seen.filter((event) => event.type === "worker");
      for (const { state, time } of news) add("I", state, tids[0], micros(time), { s: "t", args: {} });
      for (const { task, row, start, end } of layOut(tasks, news[0]?.tasksPerWorker === 1)) {
        tids[row] ??= addTrack(`${title}, row ${row + 1}`);
        add("X", task.name, tids[row], start, { dur: end - start, args: argsOf(task) });
      }
    }
    // What was queued before the dropped events had ended is not known.
    for (const [ts, length] of queueLengths(own.filter(isTask), dropped ? micros(firstKept) : -Infinity)) {
      add("C", "queue", QUEUE_TRACK, ts, { args: { length } });
    }
    return entries;
  });
}

function argsOf({ outcome, code, waitTime }: TaskEvent): Entry {
  return { outcome, ...code && { code }, waitTime: micros(waitTime) / 1000 };
}

interface Slice {
  readonly task: TaskEvent;
  row: number;
  readonly start: number;
  end: number;
}

/** Gives each task of one worker the first row that is free, as viewers take slices that overlap for nested calls. */
function layOut(tasks: TaskEvent[], runsOneAtATime: boolean): Slice[] {
  // Without shared memory, a task can be cancelled that has ended unheard. The next one's start is proof of that.
  const mayEndSooner = ({ task }: Slice): boolean => runsOneAtATime && task.outcome === "cancelled";
  // A coarse clock gives several tasks one start. Of those, only the last can have taken any time.
  const rank = (slice: Slice): number => slice.end === slice.start ? 0 : mayEndSooner(slice) ? 1 : 2;
  const slices = tasks.map((task): Slice => ({ task, row: 0, start: micros(startOf(task)), end: micros(task.time) }));
  const lastInRow: Slice[] = [];
  for (const slice of slices.sort((a, b) => a.start - b.start || rank(a) - rank(b))) {
    const row = lastInRow.findIndex((last) => last.end <= slice.start + 1 || mayEndSooner(last));
    if (row >= 0) lastInRow[row].end = Math.min(lastInRow[row].end, slice.start);
    slice.row = row < 0 ? lastInRow.length : row;
    lastInRow[slice.row] = slice;
  }
  return slices;
}

/** The length of the queue at each change, which follows from the waits of the tasks. */
function queueLengths(tasks: readonly TaskEvent[], from: number): [ts: number, length: number][] {
  const changes = new Map<number, number>();
  const change = (ms: number, by: number): void => {
    const ts = Math.max(micros(ms), from);
    changes.set(ts, (changes.get(ts) ?? 0) + by);
  };
  for (const task of tasks) {
    change(startOf(task) - task.waitTime, 1);
    change(startOf(task), -1);
  }
  let length = 0;
  return [...changes].filter(([, by]) => by !== 0).sort(([a], [b]) => a - b).map(([ts, by]) => [ts, length += by]);
}
