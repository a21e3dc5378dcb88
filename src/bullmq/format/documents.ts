// The JSON documents that are stored in Redis: jobs, and parcels that carry one value. See docs/queue_format.md.
import { describe } from "../../base/checks.ts";
import { CloneError } from "../../base/errors.ts";
import type { ListedClass } from "../../values/class_list.ts";
import type { ErrorClass } from "../../values/error_classes.ts";
import { reasonOf } from "../errors.ts";
import { checkSize, checkWholeText } from "./bytes.ts";
import { holdsInstances, type StoredValue } from "./nodes.ts";
import { decodeValue } from "./value_decoder.ts";
import { encodeValue, type SharedIdOf } from "./value_encoder.ts";

// Add a version for any change that an earlier release would misread, and go on reading every earlier one.

/** That of parcels, and of jobs that a caller waits on. */
const VERSION = 1;
/** That of submitted jobs, which keep their own outcome. */
const SUBMITTED_VERSION = 2;
/** That of jobs that a caller waits on, and whose input is a list of arguments. */
const ARGUMENTS_VERSION = 3;
/** That of any job or parcel that holds an instance of the user's classes, and of a job whose SharedData does. There is no 4. */
const CLASSES_VERSION = 5;
export const JOB_VERSIONS: readonly number[] = [VERSION, SUBMITTED_VERSION, ARGUMENTS_VERSION, CLASSES_VERSION];

export const DEFAULT_KEEP_MS = 86_400_000;

/** The data of a BullMQ job, whose name is that of the task. */
export interface JobData {
  readonly v: number;
  /** The id of the caller's inbox, if it has a caller. It means the same in every version, so that any job can be refused. */
  readonly replyTo?: string;
  /** How long a submitted job keeps its outcome, or `null` for ever. */
  readonly keepFor?: number | null;
  readonly input: StoredValue;
  /** Whether the input is a list of arguments. Version 3 says so by itself. */
  readonly spread?: boolean;
  /** The ids of the SharedData in the input. */
  readonly shared?: readonly string[];
  readonly timeout?: number;
  /** Whether the caller listens to progress. */
  readonly progress?: boolean;
}

/** Whose value is being stored, for the message of a failure. */
export interface Origin {
  /** What it is to the task, such as "input" or "result". */
  readonly role: string;
  readonly taskName: string;
  readonly limit: number;
  readonly classes?: readonly ListedClass[];
}

/** What one side of a queue allows in the values that it stores and reads. */
export interface ValueRules {
  readonly maxPayloadBytes: number;
  readonly classes: readonly ListedClass[];
}

export function originOf({ maxPayloadBytes, classes }: ValueRules, role: string, taskName: string): Origin {
  return { role, taskName, limit: maxPayloadBytes, classes };
}

/** What a job says besides its input. */
interface JobFields extends Omit<JobData, "v" | "input"> {
  /** Whether a SharedData in its input holds an instance. */
  readonly sharesInstances?: boolean;
}

function storing<T>({ role, taskName }: Origin, store: () => T): T {
  try {
    return store();
  } catch (cause) {
    throw new CloneError(`Cannot clone the ${role} of task "${taskName}": ${reasonOf(cause)}`, { cause });
  }
}

/** Returns the data and about how large it is. Throws `CloneError` if the input cannot be stored. */
export function writeJob(
  input: unknown,
  { spread, sharesInstances, ...fields }: JobFields,
  origin: Origin,
  sharedIdOf?: SharedIdOf,
): { data: JobData; size: number } {
  checkWholeText(`queue task ${JSON.stringify(origin.taskName)}`, "name", origin.taskName);
  return storing(origin, () => {
    const stored = encodeValue(input, origin.role, sharedIdOf, origin.classes);
    // The lowest version that can say it, so that the servers of an earlier release run all that they can.
    const head = sharesInstances || holdsInstances(stored)
      ? { v: CLASSES_VERSION, ...spread && { spread } }
      : { v: "keepFor" in fields ? SUBMITTED_VERSION : spread ? ARGUMENTS_VERSION : VERSION };
    const data = { ...head, ...fields, input: stored };
    return { data, size: checkSize(JSON.stringify(data), origin.limit).length };
  });
}

/** Throws `CloneError` if the input cannot be stored. */
export function writeSubmittedJob(
  input: unknown,
  { keepFor, timeout, shared, sharesInstances }: {
    keepFor: number;
    timeout: number;
    shared: readonly string[];
    sharesInstances?: boolean;
  },
  origin: Origin,
  sharedIdOf: SharedIdOf,
): { data: JobData; size: number } {
  const fields = {
    sharesInstances,
    keepFor: keepFor === Infinity ? null : keepFor,
    shared: shared.length > 0 ? shared : undefined,
    timeout: timeout === Infinity ? undefined : timeout,
  };
  return writeJob(input, fields, origin, sharedIdOf);
}

/** `time` is how long the task ran. Throws `CloneError` if the value cannot be stored. */
export function writeParcel(value: unknown, origin: Origin, time?: number): string {
  return storing(origin, () => {
    const stored = encodeValue(value, origin.role, undefined, origin.classes);
    const v = holdsInstances(stored) ? CLASSES_VERSION : VERSION;
    return checkSize(JSON.stringify({ v, time, value: stored }), origin.limit);
  });
}

/** `parcel` is what `writeParcel` has returned. */
export function parcelHoldsInstances(parcel: string): boolean {
  return parcel.startsWith(`{"v":${CLASSES_VERSION},`);
}

export function isSpread({ v, spread }: JobData): boolean {
  return v === ARGUMENTS_VERSION || (v === CLASSES_VERSION && spread === true);
}

/** Ids become parts of keys, so data cannot be allowed to choose just any. */
function isId(id: unknown): id is string {
  return typeof id === "string" && /^[\w-]{1,64}$/.test(id);
}

export function replyAddressOf(data: unknown): string | undefined {
  const { replyTo } = Object(data);
  return isId(replyTo) ? replyTo : undefined;
}

export function versionOf(document: unknown): number | undefined {
  const { v } = Object(document);
  return typeof v === "number" ? v : undefined;
}

/** It holds for any job without a caller, even one that cannot be read. */
export function keepForOf(data: unknown): number | null {
  const { keepFor } = Object(data);
  return keepFor === null || (typeof keepFor === "number" && keepFor >= 0) ? keepFor : DEFAULT_KEEP_MS;
}

function checkVersion(document: unknown, known: number[], kind = ""): Record<string, unknown> {
  const version = versionOf(document);
  if (version === undefined) throw new TypeError("it has no format version, so another program wrote it");
  if (known.includes(version)) return document as Record<string, unknown>;
  throw new TypeError(
    `it has format version ${version}, and this release reads ${known.join(" and ")}${kind}. Upgrade this machine.`,
  );
}

/** Checks all but the input, which can be decoded only once its SharedData is at hand. */
export function readJob(data: unknown, limit: number): JobData {
  const isSubmitted = versionOf(data) !== VERSION && Object(data).replyTo === undefined;
  const { replyTo, shared = [], timeout = 0, progress = false } = isSubmitted
    ? checkVersion(data, [SUBMITTED_VERSION, CLASSES_VERSION], " for a submitted job")
    : checkVersion(data, [VERSION, ARGUMENTS_VERSION, CLASSES_VERSION], " for a job with a caller");
  checkSize(JSON.stringify(data), limit);
  const check = (field: string, value: unknown, isValid: boolean): void => {
    if (!isValid) throw new TypeError(`its "${field}" cannot be ${describe(value)}`);
  };
  check("replyTo", replyTo, isSubmitted || isId(replyTo));
  check("shared", shared, Array.isArray(shared) && shared.every(isId));
  check("timeout", timeout, typeof timeout === "number" && timeout >= 0);
  check("progress", progress, typeof progress === "boolean" && !(progress && isSubmitted));
  return data as JobData;
}

export function readParcel(
  text: string,
  limit: number,
  errors?: readonly ErrorClass[],
  classes?: readonly ListedClass[],
): { value: unknown; time: number | undefined } {
  const { value, time } = checkVersion(JSON.parse(checkSize(text, limit)), [VERSION, CLASSES_VERSION]);
  return { value: decodeValue(value, { errors, classes }), time: typeof time === "number" ? time : undefined };
}
