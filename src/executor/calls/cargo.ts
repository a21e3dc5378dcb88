import { cloneError, snapshot } from "../../transport/clone.ts";
import { type PackedInput, packInput } from "../../transport/packed_input.ts";
import type { SharedValue } from "../../transport/shared_data.ts";

/** An input that needs more than a plain copy. */
export interface Cargo {
  /** What is sent in place of the input: a `PackedInput` if `shared` has any values. */
  readonly value: unknown;
  /** Retained. Whoever owns the cargo releases them. */
  readonly shared: readonly SharedValue[];
  readonly transfer: readonly object[] | undefined;
}

/** Does what has to happen at the call: takes hold of each SharedData, and detaches what is transferred. */
export function loadCargo(
  taskName: string,
  input: unknown,
  transfer: readonly object[] | undefined,
): Cargo | undefined {
  if (typeof input !== "object" && !transfer) return undefined;
  let found;
  try {
    found = packInput(input);
    if (!found && !transfer) return undefined;
    if (found?.values.some((each) => each.isDisposed)) throw new Error("its SharedData is disposed. Create a new one.");
    const value = found ? found.packed : input;
    const parcel = transfer ? snapshot(value, transfer) : { value, transfer };
    const shared = found?.values ?? [];
    for (const each of shared) each.retain();
    return { value: parcel.value, shared, transfer: parcel.transfer };
  } catch (cause) {
    throw cloneError("input", taskName, cause, found ? found.packed[0].input : input);
  }
}

/** The input as an error message should search it: without the SharedData that is rightly in it. */
export function visibleInput(cargo: Cargo): unknown {
  return cargo.shared.length > 0 ? (cargo.value as PackedInput)[0].input : cargo.value;
}
