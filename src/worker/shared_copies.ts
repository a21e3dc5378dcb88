import { cloneError } from "../values/clone_error.ts";
import { type PackedInput, unpackInput } from "../values/packed_input.ts";
import { SharedData } from "../values/shared_data.ts";

/** A worker's copies of the host's SharedData, by their ids on the host. */
export class SharedCopies {
  readonly #copies = new Map<number, SharedData<unknown> | { unreadable: unknown }>();

  add(id: number, data: unknown, isReadable: boolean): void {
    if (!isReadable) {
      this.#copies.set(id, { unreadable: data });
      return;
    }
    const copy = new SharedData(data);
    SharedData.internals.valueBehind(copy).isCopy = true;
    this.#copies.set(id, copy);
  }

  delete(id: number): void {
    this.#copies.delete(id);
  }

  /** Returns the input with the copies in their places. Throws `CloneError` if one did not arrive. */
  unpack(packed: PackedInput, taskName: string): unknown {
    return unpackInput(packed, (id) => {
      const copy = this.#copies.get(id);
      if (copy instanceof SharedData) return copy;
      throw cloneError("SharedData", taskName, copy?.unreadable);
    });
  }
}
