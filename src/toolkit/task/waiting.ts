// The ways to wait for tasks and for time. `Task` is their public face, and hands them its internals.
import { badOption, checkDuration, checkOptional, checkType } from "../../base/checks.ts";
import { TimeoutError } from "../../base/errors.ts";
import { callSafely } from "../../base/report.ts";
import { checkOptions, warnOfUnknownOptions } from "../../base/spelling.ts";
import { startTimer } from "../../base/timer.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { nextTurn } from "../../platform/event_loop.ts";
import { type SignalLike, toSignal } from "../cancellation/signal.ts";
import { cancellableWait, waitFor } from "../cancellation/wait.ts";
import { StreamController } from "../stream/controller.ts";
import type { Stream } from "../stream/stream.ts";
import type { TaskInternals } from "./internals.ts";
import type { Task } from "./task.ts";

/** The options of `Task.whenAll`, `waitAll`, `whenAny` and `whenEach`. */
export interface WhenOptions {
  /** Called each time a task ends, however it ends, with the number that have. */
  readonly progress?: (progress: { count: number; total: number }) => unknown;
}

/** The results of a list of tasks: a tuple for a tuple, and otherwise an array. */
export type TaskResults<T> = T extends readonly unknown[] ? { -readonly [K in keyof T]: Awaited<T[K]> }
  : T extends Iterable<infer Item> ? Awaited<Item>[]
  : never;

/** A task that has ended. The wrapper keeps `await` from unwrapping it. */
export interface FinishedTask<T> {
  /** The task. Its `state` tells how it ended. */
  readonly task: T;
  /** Its position in the list. */
  readonly index: number;
}

type AnyTask = Task<unknown>;

const ACTION = "wait for tasks";

/** Checks the arguments of a combinator and copies its list. */
function toList<T extends AnyTask>(tasks: Iterable<T>, options: WhenOptions): T[] {
  checkOptions(ACTION, options, ["progress"]);
  checkOptional(ACTION, "progress", options.progress, "function");
  if (typeof tasks?.[Symbol.iterator] !== "function") throw badOption(ACTION, "tasks", "an iterable", tasks);
  return Array.from(tasks, (task, index) => {
    const isTask = typeof task?.onExit === "function" && typeof task.start === "function";
    if (!isTask) throw badOption(ACTION, `tasks[${index}]`, "a Task", task);
    return task;
  });
}

/** Starts the tasks, and calls `onEach` as each ends and `onAll` after the last. Returns a function that stops that. */
function watch<T extends AnyTask>(
  internals: TaskInternals,
  tasks: T[],
  { progress }: WhenOptions,
  onEach?: (finished: FinishedTask<T>) => void,
  onAll?: () => void,
): () => void {
  const total = tasks.length;
  const report = progress && bindToContext(progress);
  let count = 0;
  const handlers = tasks.map((task, index) => (): void => {
    // The progress callback may end further tasks, whose handlers then run inside this one.
    const position = ++count;
    onEach?.({ task, index });
    if (report) callSafely(report, { count: position, total });
    if (position === total) onAll?.();
  });
  // All are watched before any starts, so those that had already ended come first.
  tasks.forEach((task, index) => internals.watchExit(task, handlers[index]));
  for (const task of tasks) task.start();
  if (total === 0) onAll?.();
  return () => tasks.forEach((task, index) => internals.unwatchExit(task, handlers[index]));
}

/** Resolves to the list once every task has ended. */
export function allEnded<T extends AnyTask>(
  internals: TaskInternals,
  tasks: Iterable<T>,
  options: WhenOptions = {},
): Promise<T[]> {
  const list = toList(tasks, options);
  return new Promise((resolve) => watch(internals, list, options, undefined, () => resolve(list)));
}

/** Gives the results of ended tasks to `whole`, the task that stands for them all, or fails or cancels it. */
export function combine(
  tasks: AnyTask[],
  whole: AnyTask,
): unknown {
  // Once it is cancelled nobody gets its AggregateError, so the failures must stay unobserved.
  if (whole.state !== "running") return;
  const errors = tasks.filter((task) => task.state === "failed").map((task) => task.error);
  if (errors.length > 0) throw new AggregateError(errors, `${errors.length} of ${tasks.length} tasks failed`);
  const cancelled = tasks.find((task) => task.state === "cancelled");
  return cancelled ? whole.cancel(cancelled.error) : tasks.map((task) => task.result);
}

/** Resolves when the first task ends. */
export function firstEnded<T extends AnyTask>(
  internals: TaskInternals,
  tasks: Iterable<T>,
  options: WhenOptions = {},
): Promise<FinishedTask<T>> {
  const list = toList(tasks, options);
  if (list.length === 0) throw new RangeError(`Cannot ${ACTION}: "tasks" must hold at least one Task, received none`);
  let stop!: () => void;
  const first = new Promise<FinishedTask<T>>((resolve) => stop = watch(internals, list, options, resolve));
  // A long-lived task that loses race after race must not collect a handler from each.
  if (!options.progress) first.then(stop);
  return first;
}

/** A stream of the tasks in the order in which they end. */
export function eachEnded<T extends AnyTask>(
  internals: TaskInternals,
  tasks: Iterable<T>,
  options: WhenOptions = {},
): Stream<FinishedTask<T>> {
  const list = toList(tasks, options);
  const ends = new StreamController<FinishedTask<T>>({ onCancel: () => options.progress || stop() });
  const stop: () => void = watch(internals, list, options, (finished) => ends.add(finished), () => ends.close());
  return ends.stream;
}

/** Waits `ms` for `task`. Giving up leaves it running, and its failure unobserved. */
export function waitAtMost<T, R>(
  internals: TaskInternals,
  task: Task<T>,
  label: string,
  ms: number,
  options: { readonly onTimeout?: () => R | PromiseLike<R> } = {},
): Promise<T | R> {
  const action = `wait for ${label}`;
  checkDuration(action, "ms", ms);
  checkType(action, "options", options, "object");
  warnOfUnknownOptions("wait for a task", options, ["onTimeout"]);
  const { onTimeout } = options;
  checkOptional(action, "onTimeout", onTimeout, "function");
  return new Promise<boolean>((resolve) => {
    const stopTimer = startTimer(ms, () => {
      stopWatching();
      resolve(false);
    });
    const stopWatching = watch(internals, [task], {}, stopTimer, () => resolve(true));
  }).then<T | R>((hasEnded) => {
    if (hasEnded) return task.result as T;
    if (onTimeout) return onTimeout();
    throw new TimeoutError(`Stopped waiting for ${label} after ${ms} ms. It is still running.`);
  });
}

/** Resolves after `ms`. For 0 that is the next turn of the event loop, without the minimum delay of a timer. */
export function sleep(ms: number, signal: SignalLike | null | undefined): Promise<void> {
  checkDuration("sleep", "ms", ms);
  const source = toSignal("sleep", signal);
  return ms > 0 ? waitFor(ms, source) : cancellableWait(source, (resolve) => nextTurn(resolve));
}
