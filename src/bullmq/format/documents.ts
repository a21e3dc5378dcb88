// The JSON documents that are stored in Redis: jobs, and parcels that carry one value. See docs/bullmq.md.
import { describe } from "../../base/checks.ts";
import { CloneError } from "../../base/errors.ts";
import type { ErrorClass } from "../../values/error_classes.ts";
import { reasonOf } from "../errors.ts";
import { checkSize } from "./bytes.ts";
import type { StoredValue } from "./nodes.ts";
import { decodeValue } from "./value_decoder.ts";
import { encodeValue, type SharedIdOf } from "./value_encoder.ts";

/** Raise it for any change that an earlier release would misread, and go on reading every earlier version. */
const VERSION = 1;

/** The data of a BullMQ job, whose name is that of the task. */
export interface JobData {
  readonly v: number;
  /** The id of the caller's inbox. It means the same in every version, so that any job can be refused. */
  readonly replyTo: string;
  readonly input: StoredValue;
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
  fields: Omit<JobData, "v" | "input">,
  origin: Origin,
  sharedIdOf?: SharedIdOf,
): { data: JobData; size: number } {
  return storing(origin, () => {
    const data = { v: VERSION, ...fields, input: encodeValue(input, origin.role, sharedIdOf) };
    return { data, size: checkSize(JSON.stringify(data), origin.limit).length };
  });
}

/** `time` is how long the task ran. Throws `CloneError` if the value cannot be stored. */
export function writeParcel(value: unknown, origin: Origin, time?: number): string {
  return storing(origin, () => {
    return checkSize(JSON.stringify({ v: VERSION, time, value: encodeValue(value, origin.role) }), origin.limit);
  });
}

/** Ids become parts of keys, so data cannot be allowed to choose just any. */
function isId(id: unknown): id is string {
  return typeof id === "string" && /^[\w-]{1,64}$/.test(id);
}

export function replyAddressOf(data: unknown): string | undefined {
  const { replyTo } = Object(data);
  return isId(replyTo) ? replyTo : undefined;
}

function checkVersion(document: unknown): Record<string, unknown> {
  const fields = Object(document);
  if (typeof fields.v !== "number") throw new TypeError("it has no format version, so another program wrote it");
  if (fields.v === VERSION) return fields;
  throw new TypeError(`it has format version ${fields.v}, and this release reads ${VERSION}. Upgrade this machine.`);
}

/** Checks all but the input, which can be decoded only once its SharedData is at hand. */
export function readJob(data: unknown, limit: number): JobData {
  const { replyTo, shared = [], timeout = 0, progress = false } = checkVersion(data);
  checkSize(JSON.stringify(data), limit);
  const check = (field: string, value: unknown, isValid: boolean): void => {
    if (!isValid) throw new TypeError(`its "${field}" cannot be ${describe(value)}`);
  };
  check("replyTo", replyTo, isId(replyTo));
  check("shared", shared, Array.isArray(shared) && shared.every(isId));
  check("timeout", timeout, typeof timeout === "number" && timeout >= 0);
  check("progress", progress, typeof progress === "boolean");
  return data as JobData;
}

export function readParcel(
  text: string,
  limit: number,
  errors?: readonly ErrorClass[],
): { value: unknown; time: number | undefined } {
  const { value, time } = checkVersion(JSON.parse(checkSize(text, limit)));
  return { value: decodeValue(value, { errors }), time: typeof time === "number" ? time : undefined };
}
