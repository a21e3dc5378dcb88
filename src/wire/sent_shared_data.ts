import { cloneError } from "../values/clone_error.ts";
import type { SharedValue } from "../values/shared_data.ts";
import type { Link } from "./link.ts";
import { RELEASE, SHARE } from "./protocol.ts";

/** The SharedData that the other end of a link has a copy of. */
export class SentSharedData {
  readonly #link: Link;
  readonly #values = new Map<number, SharedValue>();

  constructor(link: Link) {
    this.#link = link;
  }

  get size(): number {
    return this.#values.size;
  }

  get(id: number): SharedValue | undefined {
    return this.#values.get(id);
  }

  /** Sends those of `values` that the other end lacks. Throws `CloneError` if one cannot be sent. */
  provide(values: readonly SharedValue[], taskName: string): void {
    for (const value of values) {
      if (this.#values.has(value.id)) continue;
      // First, since a getter in the data may free it.
      this.#values.set(value.id, value);
      value.freeListeners.add(this.#free);
      try {
        this.#link.write(SHARE, 0, value.id, value.data);
      } catch (cause) {
        this.#values.delete(value.id);
        value.freeListeners.delete(this.#free);
        throw cloneError("SharedData", taskName, cause, value.data);
      }
    }
  }

  /** Call it when the worker is gone, or a long-lived SharedData would keep its memory. */
  clear(): void {
    for (const value of this.#values.values()) value.freeListeners.delete(this.#free);
    this.#values.clear();
  }

  readonly #free = (value: SharedValue): void => {
    this.#values.delete(value.id);
    this.#link.send(RELEASE, 0, value.id);
  };
}
