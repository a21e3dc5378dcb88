// What a host and its worker say to each other.
//
// The worker says HELLO, the host answers with an Init, and from then on both send frames over a Link. A frame is a
// kind (with flags in its upper bits), the ticket of the task that it concerns, a number and a value.

/** Host to a browser worker that may not have got its name: "are you mine?" */
export const GREETING = "async-task-2:greeting";
/** Worker to host: "I am listening". Anything sent earlier may be lost. */
export const HELLO = "async-task-2:hello";

export interface Init {
  readonly type: typeof HELLO;
  readonly workerId: number;
  readonly tasksPerWorker: number;
  /** The link's rings and the tasks' flags. Absent on the message lane. */
  readonly memory: { readonly link: SharedArrayBuffer; readonly flags: SharedArrayBuffer } | undefined;
  /** The worker's entry module, where the host knows it. */
  readonly entryUrl: string | undefined;
  /** Tell the right registry from others that the entry module imports. */
  readonly registryUrl: string | undefined;
  readonly taskNames: readonly string[] | undefined;
  /** Whether the host prints what the worker does, and so takes OUTPUT. */
  readonly takesOutput: boolean | undefined;
  /** Whether the host has observers, and so needs the start of every task and the time of every item. */
  readonly isObserved: boolean;
}

// Host to worker.

/** Value: `setupInput`. */
export const SETUP = 1;
/** Number: the index of the task's name in READY. Value: the input. */
export const TASK = 2;
/** Value: the encoded reason. */
export const CANCEL = 3;
/** Number: how many more values a generator may yield. */
export const CREDIT = 4;
/** Number: the id of a SharedData. Value: its data. */
export const SHARE = 5;
/** Number: the id of a SharedData to forget. */
export const RELEASE = 6;
/** The executor is closing, so the task's waits on an empty channel fail from now on. */
export const CLOSING = 7;
/** Drop the waiting tasks that the flags say are recalled. Without flags, answer RETURNED for each that has to wait. */
export const RECALL = 8;
/** Value: one more input for the batch whose TASK frame comes next. */
export const ITEM = 9;
/** Tear down, then say STOPPED. */
export const STOP = 10;
/** Say ENDING, and end. No answer means that the worker is stuck. */
export const ABORT = 11;
/** A TASK whose caller takes a generator as well as a result. */
export const CALL = 24;

// Both ways. A message for a task that has not started precedes its TASK frame, so that it is there from the start.

/** Number: 1 if the task's frame is yet to come. Value: a channel message. */
export const MESSAGE = 12;

// Worker to host.

/** Value: the names of the tasks. */
export const READY = 13;
/** Number: the time since the last STARTED, or since Init. Unless the task is TIMED, it leaves with the next frame. */
export const STARTED = 14;
/** Number: the execution time. Value: the result. */
export const RESULT = 15;
/** Number: the execution time. Value: the encoded error. */
export const FAILURE = 16;
/** A cancelled task has ended. Number: the execution time. */
export const DROPPED = 17;
/** Value: what the task reported. */
export const PROGRESS = 18;
/** Value: what a generator yielded. */
export const YIELD = 19;
/** A task that is cancelled or was sent ahead has not started, and never will here. */
export const RETURNED = 20;
/** The worker starts nothing more, and ends. Value: `LastWords`. */
export const ENDING = 21;
/** Value: the encoded error of `teardown`, if it failed. */
export const STOPPED = 22;
/** Value: the name of a lock that the worker holds until it has ended. */
export const LOCKED = 23;
/** The task of a CALL has returned a generator, which waits for CREDIT. Value: whether it is a generator function. */
export const GENERATOR = 25;
/** Number: which stream. Value: what the worker has printed. */
export const OUTPUT = 26;

export interface LastWords {
  /** The tickets of the tasks that had started and not ended. */
  readonly running: readonly number[];
  /** The encoded cause. When absent, the host has asked for the end, or the runtime is about to report it. */
  readonly failure: unknown;
  /** It has no thread of its own to end, so those tasks are only cancelled. It says DROPPED as each ends. */
  readonly goesOn: boolean;
}

export const KIND_MASK = 0x1f;

// Flags of a TASK frame.

/** The host needs STARTED at once. */
export const TIMED = 0x100;
/** The caller has an `onProgress`. */
export const WATCHED = 0x200;
/** The caller expects a generator. */
export const STREAMED = 0x400;
/** The value is a `PackedInput`. */
export const PACKED = 0x800;
/** It has to wait until fewer than `tasksPerWorker` tasks run. Any other task starts at once. */
export const AHEAD = 0x1000;
/** A core is free, so the worker may spin for its next task. */
export const MAY_SPIN = 0x2000;
/** It has a key, so the host may need proof of its end. */
export const KEYED = 0x40;
/** The caller is on another machine, so the task has no channel. */
export const REMOTE = 0x80;
/** The input is a list of arguments. */
export const SPREAD = 0x20;

// The flag of a RESULT or FAILURE frame.

/** It is that of an item of a batch, and the next item has started. An item's time counts from the batch's start. */
export const MORE = 0x100;

// Flags that a link adds on receipt.

/** The value was too large or too rich for the byte codec. */
export const BULKY = 0x4000;
/** The value could not be deserialized, and the cause stands in its place. */
export const UNREADABLE = 0x8000;

/** The most tasks that wait in one worker. */
export const MAX_AHEAD = 1000;
