// What a host and its worker say to each other.
//
// The worker says HELLO, the host answers with an Init, and from then on both send frames over a Link. A frame is a
// kind (with flags in its upper bits), the ticket of the task that it concerns, a number and a value.
import type { HELLO } from "../base/protocol_version.ts";
import type { ClassDescription } from "../values/class_list.ts";

/** The exports of a plain module that are its hooks. */
export interface HookNames {
  readonly setup?: string | undefined;
  readonly teardown?: string | undefined;
}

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
  /** An instance crosses with the index of its class in this list. */
  readonly classes: readonly ClassDescription[];
  readonly hookNames: HookNames | undefined;
}

// Host to worker.

/** Value: `setupInput`. */
export const SETUP = 1;
/** Number: the index of the task's name in READY, or an `objectAddress`. Value: the input. */
export const TASK = 2;
/** Value: the encoded reason. */
export const CANCEL = 3;
/** Number: how many more values a generator may yield. */
export const CREDIT = 4;
/** The answer to a request of the task will take a while. Say AWAITING if the event loop turns before it ends. */
export const DELAYED = 5;
/** Number: the id of a SharedData, which holds further arguments for the task whose frame comes next. */
export const ARGUMENTS = 6;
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
/** Number: the sender's id of a SharedData. Value: its data. */
export const SHARE = 65;
/** Number: the sender's id of a SharedData to forget. */
export const RELEASE = 66;
/** A request to call a callback. Number: the id of the request. Value: `CallbackRequest`. */
export const CALLBACK = 67;
/** Ticket and number: those of a request. Value: its result. */
export const ANSWER = 68;
/** The same. Value: its encoded error. */
export const REJECTION = 69;

export type CallbackRequest = [callbackId: number, args: unknown[]];

/** In place of a ticket, for the request of a callback that an object holds. */
export const NO_TICKET = -1;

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
/** A request to run a subtask. Number: the id of the request. Value: `SubtaskRequest`. */
export const SUBTASK = 142;
/** The task has returned to the event loop, where it awaits an answer, or as the call of an object anything. */
export const AWAITING = 143;
/** An object no longer holds a callback. Number: its id. Value: how often the object had been sent it. */
export const FORGET = 144;

/** With `hostIds` the input is packed. They pair the worker's id of each reference that came from the host with the host's. */
export type SubtaskRequest = [name: string, args: unknown, hostIds: [ownId: number, hostId: number][] | undefined];

export interface LastWords {
  /** The tickets of the tasks that had started and not ended. */
  readonly running: readonly number[];
  /** The encoded cause. When absent, the host has asked for the end, or the runtime is about to report it. */
  readonly failure: unknown;
  /** It has no thread of its own to end, so those tasks are only cancelled. It says DROPPED as each ends. */
  readonly goesOn: boolean;
}

/** Whether a worker's frame is about callbacks and subtasks, and not about the course of a task. */
export function isAboutRequests(kind: number): boolean {
  const bare = kind & KIND_MASK;
  return (bare >= SHARE && bare <= REJECTION) || bare >= SUBTASK;
}

// The bits of a kind: 0 to 7 say which frame it is, 8 to 23 are that frame's flags, and 24 to 30 are the link's.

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
/** The caller is another task, so the task has no channel. */
export const IS_SUBTASK = 0x4_0000;
/** The task makes an object, which stays in the worker. Its result is a list of `Method`s. */
export const CREATES = 0x8_0000;
/** It is the call of an object's method. */
export const IS_METHOD = 0x10_0000;

export type Method = [name: string, isGenerator: boolean];

/** The member that frees an object. Its methods count from 1, in the order of their list. */
export const DISPOSE = 0;
const MEMBERS = 0x10_0000;

/** One number for an object and a member: with CREATES the index of a task, and otherwise a method or DISPOSE. */
export function objectAddress(objectId: number, member: number): number {
  return objectId * MEMBERS + member;
}

export function fromObjectAddress(address: number): [objectId: number, member: number] {
  return [Math.floor(address / MEMBERS), address % MEMBERS];
}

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
