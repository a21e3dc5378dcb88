// The types of a QueueExecutor's methods, which turn what cannot cross machines into compile errors.
import type { ArgumentsOf, CallOptions, InputOf, ResultOf, Submitted, TaskName, TaskOf } from "../calls/types.ts";
import type { AsyncTask } from "../tasks/async_task.ts";
import type { TaskRegistry } from "../tasks/registry.ts";
import type { SharedData } from "../values/shared_data.ts";

/** Where a submitted job is in its life. `"waiting"` includes a delay, and the time between two attempts. */
export type JobStatus = "waiting" | "running" | "completed" | "failed" | "cancelled" | "unknown";

/** A whole queue at one moment, with the jobs of all its callers. */
export interface QueueCounts {
  /** The jobs that no server has, delayed ones included. */
  readonly waiting: number;
  /** The jobs that a server has. */
  readonly running: number;
  /** The servers that take jobs. One that has died counts for up to `stallTimeout`. */
  readonly servers: number;
}

/**
 * The options of a call through a queue.
 * @ignore
 */
export interface QueueCallOptions<Progress = unknown> extends CallOptions<Progress> {
  /** Not available: the jobs of one key would go to different machines. */
  readonly key?: never;
  /** Not available: memory cannot move to another machine. */
  readonly transfer?: never;
}

/** Includes `true` if `T` is declared to hold shared memory, within four levels. */
export type SharesMemory<T, Depth extends unknown[] = []> = Depth["length"] extends 5 ? false
  : [T] extends [never] ? false
  : [T] extends [SharedArrayBuffer | { readonly buffer: SharedArrayBuffer }] ? true
  : T extends ArrayBufferLike | ArrayBufferView ? false
  : T extends SharedData<infer Item> | readonly (infer Item)[] ? SharesMemory<Item, [...Depth, 0]>
  : T extends object ? { [Key in keyof T]-?: SharesMemory<NonNullable<T[Key]>, [...Depth, 0]> }[keyof T]
  : false;

/** Includes `true` if a channel is declared to carry `Message`. */
export type IsMessage<Message> = unknown extends Message ? false : [Message] extends [void] ? false : true;

/**
 * `never` if a task declares messages, so that no argument fits. Otherwise it asks for nothing.
 * @ignore
 */
export type WithoutChannel<In, Out> = true extends IsMessage<In> | IsMessage<Out> ? never : unknown;

/**
 * The same for a union of `AsyncTask`s.
 * @ignore
 */
export type AllWithoutChannel<T> = true extends
  (T extends AsyncTask<unknown, unknown, infer In, infer Out> ? IsMessage<In> | IsMessage<Out> : never) ? never
  : unknown;

/**
 * The names of the tasks that a queue can run: no generator, and none that declares a channel or shared memory.
 * @ignore
 */
export type QueueTaskName<Tasks extends TaskRegistry> = {
  [Name in TaskName<Tasks>]: true extends
    | IsMessage<TaskOf<Tasks, Name>["in"]>
    | IsMessage<TaskOf<Tasks, Name>["out"]>
    | SharesMemory<InputOf<Tasks, Name>>
    | SharesMemory<ResultOf<Tasks, Name>> ? never
    : Name;
}[TaskName<Tasks>];

/**
 * A function for each of those tasks.
 * @ignore
 */
export type QueueTaskFunctions<Tasks extends TaskRegistry> = {
  readonly [Name in QueueTaskName<Tasks> as Exclude<Name, "then">]: (
    ...args: ArgumentsOf<Tasks, Name>
  ) => Submitted<ResultOf<Tasks, Name>>;
};
