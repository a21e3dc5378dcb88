import type { Exported } from "../base/exports.ts";
import { bindToContext } from "../platform/async_context.ts";
import type { ListedClass } from "../values/class_list.ts";
import { cloneError } from "../values/clone_error.ts";
import { snapshot } from "../values/copy.ts";
import { indexClasses } from "../values/instances.ts";
import { type PackedInput, packInput } from "../values/packed_input.ts";
import type { SharedValue } from "../values/shared_data.ts";
import type { Destination } from "../values/survey.ts";

/** An input that needs more than a plain copy. */
export interface PreparedInput {
  /** What is sent in place of the input: a `PackedInput` if it `isPacked`. */
  readonly value: unknown;
  /** Retained. Whoever owns the input releases them. */
  readonly shared: readonly SharedValue[];
  /** By their ids. Each runs in the asynchronous context of the call. */
  readonly callbacks: ReadonlyMap<number, Exported> | undefined;
  readonly transfer: readonly object[] | undefined;
}

/** Takes hold of each SharedData and callback in the input, which has to happen at the call. */
export function prepareInput(
  taskName: string,
  input: unknown,
  transfer: readonly object[] | undefined,
): PreparedInput | undefined {
  let found;
  try {
    found = packInput(input);
  } catch (cause) {
    throw cloneError("input", taskName, cause);
  }
  if (!found) return transfer && { value: input, shared: [], callbacks: undefined, transfer };
  const { packed, shared, callbacks } = found;
  for (const value of shared) value.retain();
  const bound = callbacks.length > 0 ? new Map(callbacks.map(({ id, fn }) => [id, bindToContext(fn)])) : undefined;
  return { value: packed, shared, callbacks: bound, transfer };
}

export function isPacked({ shared, callbacks }: PreparedInput): boolean {
  return shared.length > 0 || callbacks !== undefined;
}

/** Moves what is to be transferred into a copy, for a task that has to wait. */
export function detachInput(
  taskName: string,
  prepared: PreparedInput,
  classes: readonly ListedClass[],
  to: Destination,
): PreparedInput {
  const classIndex = classes.length > 0 ? indexClasses(classes) : undefined;
  try {
    return { ...prepared, ...snapshot(prepared.value, prepared.transfer, classIndex, to) };
  } catch (cause) {
    throw cloneError("input", taskName, cause, visibleInput(prepared));
  }
}

/** The input as an error message should search it: without the references that are rightly in it. */
export function visibleInput(prepared: PreparedInput): unknown {
  return isPacked(prepared) ? (prepared.value as PackedInput)[0] : prepared.value;
}
