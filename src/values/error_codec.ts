// Structured cloning drops an error's class, name and fields, and differently on each runtime. This keeps them.
import { CloneError } from "../base/errors.ts";
import { orElse } from "../base/untrusted.ts";
import { copyLeniently, type Route } from "./copy.ts";
import {
  baseClasses,
  defineField,
  type ErrorBasics,
  type ErrorClass,
  inspectError,
  isError,
  messageOf,
  reviveError,
} from "./error_classes.ts";

/** A plain value, an error by its index in the table, or a list with errors in it. */
type Slot = { value: unknown } | { error: number } | { list: Slot[] };

interface ErrorRecord extends ErrorBasics {
  /** The user's classes, nearest first: the name, and the index in the sender's `errors` or -1. */
  classes: [name: string, index: number][];
  fields: [key: string, isEnumerable: boolean, slot: Slot][];
}

/** What was thrown. The table is flat, so that a cycle or a long chain of causes is no trouble. */
interface EncodedError {
  root: Slot;
  table: ErrorRecord[];
}

/** The classes to restore: those of the same `errors` list as the sender's, and others that are matched by name. */
export interface KnownErrors {
  readonly byIndex: readonly ErrorClass[];
  readonly byName: readonly ErrorClass[];
}

/** The classes of errors that have arrived where those are not known. An error that is thrown on takes them along. */
const unknownClasses = /* @__PURE__ */ new WeakMap<Error, string[]>();

/** Encodes a thrown value. Fields of an error that cannot be sent are left out; any other such value throws. */
export function encodeError(thrown: unknown, to: Route, listed: readonly ErrorClass[] = []): EncodedError {
  const indexes = new Map<Error, number>();
  const toSlot = (value: unknown): Slot => {
    if (Array.isArray(value) && value.some(isError)) return { list: Array.from(value, toSlot) };
    if (!isError(value)) return { value: typeof value === "string" ? value : copyLeniently(value, to) };
    if (!indexes.has(value)) indexes.set(value, indexes.size);
    return { error: indexes.get(value)! };
  };
  const root = toSlot(thrown);
  const table: ErrorRecord[] = [];
  // The map grows while it is iterated.
  for (const error of indexes.keys()) table.push(toRecord(error, listed, toSlot));
  return { root, table };
}

function toRecord(error: Error, listed: readonly ErrorClass[], toSlot: (value: unknown) => Slot): ErrorRecord {
  const [basics, classes] = inspectError(error, baseClasses());
  const record: ErrorRecord = { ...basics, classes: [], fields: [] };
  for (const name of unknownClasses.get(error) ?? []) record.classes.push([name, -1]);
  for (const each of classes) record.classes.push([orElse(() => `${each.name}`, ""), listed.indexOf(each)]);
  for (const key of Object.getOwnPropertyNames(error)) {
    if (key === "stack" || key === "message") continue;
    try {
      record.fields.push([
        key,
        Object.prototype.propertyIsEnumerable.call(error, key),
        toSlot(Reflect.get(error, key)),
      ]);
    } catch {
      // A socket or a function on an error must not cost the caller the error itself.
    }
  }
  return record;
}

/** It never throws. If the user's classes keep the error from being made again, it returns a `CloneError`. */
export function decodeError(encoded: unknown, known: KnownErrors = { byIndex: [], byName: [] }): unknown {
  try {
    return restore(encoded as EncodedError, known);
  } catch (cause) {
    return new CloneError(`Cannot restore an error that another thread has sent: ${messageOf(cause)}`, { cause });
  }
}

function restore({ root, table }: EncodedError, known: KnownErrors): unknown {
  const errors = table.map((record) => instantiate(record, known));
  const fromSlot = (slot: Slot): unknown =>
    "error" in slot ? errors[slot.error] : "list" in slot ? slot.list.map(fromSlot) : slot.value;
  table.forEach(({ fields }, index) => {
    for (const [key, isEnumerable, slot] of fields) defineField(errors[index], key, fromSlot(slot), isEnumerable);
  });
  return fromSlot(root);
}

function instantiate(record: ErrorRecord, known: KnownErrors): Error {
  const unknown: string[] = [];
  let restored: ErrorClass | undefined;
  for (const [className, index] of record.classes) {
    restored = known.byIndex[index] ?? known.byName.find((each) => each.name === className);
    if (restored) break;
    unknown.push(className);
  }
  if (!restored && unknown.length > 0) restored = known.byName.find((each) => givesName(each, record));
  const error = reviveError(record, restored ?? baseClasses()[record.base]);
  if (unknown.length > 0) unknownClasses.set(error, unknown);
  return error;
}

/** A minifier renames a class differently on each side, but leaves the `name = "…"` in it. */
function givesName(type: ErrorClass, { name, base }: ErrorRecord): boolean {
  const literals = `${type}`.matchAll(/\bname["'`]?\s*[=,]\s*["'`]([^"'`]+)["'`]/g);
  return name !== base && [...literals].some(([, literal]) => literal === name);
}

/** `encodeError` for a cause or reason, where a description will do for a value that cannot be cloned. */
export function encodeCause(cause: unknown, to: Route, listed?: readonly ErrorClass[]): EncodedError {
  try {
    return encodeError(cause, to, listed);
  } catch (error) {
    return encodeError(new CloneError(`The cause, of type ${typeof cause}, cannot be cloned: ${messageOf(error)}`), to);
  }
}

/** `encodeCause` without stacks, which could make a reason too large for the ring, where a synchronous loop finds it. */
export function encodeReason(reason: unknown, to: Route): EncodedError {
  const { root, table } = encodeCause(reason, to);
  return { root, table: table.map((record) => ({ ...record, stack: `${record.name}: ${record.message}` })) };
}
