import { cloneError } from "../values/clone_error.ts";
import { SharedData, type SharedValue } from "../values/shared_data.ts";

/** A worker's copies of the host's SharedData, by their ids on the host. */
export class SharedCopies {
  readonly #copies = new Map<number, SharedData<unknown> | { unreadable: unknown }>();
  readonly #hostIds = new WeakMap<SharedValue, number>();

  add(id: number, data: unknown, isReadable: boolean): void {
    if (!isReadable) {
      this.#copies.set(id, { unreadable: data });
      return;
    }
    const copy = new SharedData(data);
    const value = SharedData.internals.valueBehind(copy);
    value.isCopy = true;
    this.#copies.set(id, copy);
    this.#hostIds.set(value, id);
  }

  delete(id: number): void {
    this.#copies.delete(id);
  }

  /** Throws `CloneError` if the copy did not arrive. */
  get(id: number, taskName: string): SharedData<unknown> {
    const copy = this.#copies.get(id);
    if (copy instanceof SharedData) return copy;
    throw cloneError("SharedData", taskName, copy?.unreadable);
  }

  /** The id of what `value` is a copy of, if the host still has that. */
  hostIdOf(value: SharedValue): number | undefined {
    const id = this.#hostIds.get(value);
    return id !== undefined && this.#copies.has(id) ? id : undefined;
  }
}
