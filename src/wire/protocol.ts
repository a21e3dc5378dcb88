// What a host and its worker say to each other.
//
// The worker says HELLO, the host answers with an Init, and from then on both send frames over a Link. A frame is a
// kind (with flags in its upper bits), the ticket of the task that it concerns, a number and a value.
import type { HELLO } from "../base/protocol_version.ts";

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
/** Say PONG, which shows that the thread is not blocked. */
export const PING = 12;

// Both ways. A message for a task that has not started precedes its TASK frame, so that it is there from the start.

/** Number: 1 if the task's frame is yet to come. Value: a channel message. */
export const MESSAGE = 64;

// Worker to host.

/** Value: the names of the tasks. */
export const READY = 128;
/** Number: the time since the last STARTED, or since Init. Without REPORT_START, it leaves with the next frame. */
export const STARTED = 129;
/** Number: the execution time. Value: the result. */
export const RESULT = 130;
/** Number: the execution time. Value: the encoded error. */
export const FAILURE = 131;
/** A cancelled task has ended. Number: the execution time. */
export const DROPPED = 132;
/** Value: what the task reported. */
export const PROGRESS = 133;
/** Value: what a generator yielded. */
export const YIELD = 134;
/** A task that is cancelled or was sent ahead has not started, and never will here. */
export const RETURNED = 135;
/** The worker starts nothing more, and ends. Value: `LastWords`. */
export const ENDING = 136;
/** Value: the encoded error of `teardown`, if it failed. */
export const STOPPED = 137;
/** Value: the name of a lock that the worker holds until it has ended. */
export const LOCKED = 138;
/** A task with MAY_STREAM has returned a generator, which waits for CREDIT. Value: whether it is a generator function. */
export const GENERATOR = 139;
/** Number: which stream. Value: what the worker has printed. */
export const OUTPUT = 140;
/** The answer to PING. */
export const PONG = 141;

export interface LastWords {
  /** The tickets of the tasks that had started and not ended. */
  readonly running: readonly number[];
  /** The encoded cause. When absent, the host has asked for the end, or the runtime is about to report it. */
  readonly failure: unknown;
  /** It has no thread of its own to end, so those tasks are only cancelled. It says DROPPED as each ends. */
  readonly goesOn: boolean;
}

// The bits of a kind: 0 to 7 say which frame it is, 8 to 23 are that frame's flags, and 24 to 29 are the link's.

export const KIND_MASK = 0xff;

// Flags of a TASK frame.

/** The host needs STARTED at once. */
export const REPORT_START = 0x100;
/** The caller has an `onProgress`. */
export const WATCHED = 0x200;
/** The caller expects a generator. */
export const STREAMED = 0x400;
/** The caller takes a generator as well as a result. */
export const MAY_STREAM = 0x800;
/** The value is a `PackedInput`. */
export const PACKED = 0x1000;
/** The input is a list of arguments. */
export const SPREAD = 0x2000;
/** It has to wait until fewer than `tasksPerWorker` tasks run. Any other task starts at once. */
export const AHEAD = 0x4000;
/** A core is free, so the worker may spin for its next task. */
export const MAY_SPIN = 0x8000;
/** It has a key, so the host may need proof of its end. */
export const KEYED = 0x1_0000;
/** The caller is on another machine, so the task has no channel. */
export const REMOTE = 0x2_0000;

// The flag of a RESULT or FAILURE frame.

/** The frame ends an item of a batch, and the next item has started. An item's time counts from the batch's start. */
export const MORE = 0x100;

// Flags that a link adds by itself.

/** The value went as a message: it was too large or too rich for the byte format, or the ring was full. */
export const BULKY = 0x100_0000;
/** The value could not be deserialized, and the cause stands in its place. */
export const UNREADABLE = 0x200_0000;

/** The most tasks that wait in one worker. */
export const MAX_AHEAD = 1000;
