import { cloneError } from "../values/clone_error.ts";
import { snapshot } from "../values/copy.ts";
import { type PackedInput, packInput } from "../values/packed_input.ts";
import type { SharedValue } from "../values/shared_data.ts";

/** An input that needs more than a plain copy. */
export interface PreparedInput {
  /** What is sent in place of the input: a `PackedInput` if `shared` has any values. */
  readonly value: unknown;
  /** Retained. Whoever owns the input releases them. */
  readonly shared: readonly SharedValue[];
  readonly transfer: readonly object[] | undefined;
}

/** Takes hold of each SharedData in the input, which has to happen at the call. */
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
  if (!found) return transfer && { value: input, shared: [], transfer };
  for (const value of found.values) {
    if (value.isDisposed) {
      throw cloneError("input", taskName, new Error("its SharedData is disposed. Create a new one."));
    }
  }
  for (const value of found.values) value.retain();
  return { value: found.packed, shared: found.values, transfer };
}

/** Moves what is to be transferred into a copy, for a task that has to wait. */
export function detachInput(taskName: string, prepared: PreparedInput): PreparedInput {
  try {
    return { shared: prepared.shared, ...snapshot(prepared.value, prepared.transfer) };
  } catch (cause) {
    throw cloneError("input", taskName, cause, visibleInput(prepared));
  }
}

/** The input as an error message should search it: without the SharedData that is rightly in it. */
export function visibleInput(prepared: PreparedInput): unknown {
  return prepared.shared.length > 0 ? (prepared.value as PackedInput)[0] : prepared.value;
}
