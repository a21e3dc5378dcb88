import { cloneError } from "../values/clone_error.ts";
import type { SharedValue } from "../values/shared_data.ts";
import type { Link } from "./link.ts";
import { RELEASE, SHARE } from "./protocol.ts";

/** The SharedData that one worker has a copy of. */
export class SentSharedData {
  readonly #link: Link;
  readonly #values = new Set<SharedValue>();

  constructor(link: Link) {
    this.#link = link;
  }

  get size(): number {
    return this.#values.size;
  }

  /** Sends those of `values` that the worker lacks. Throws `CloneError` if one cannot be sent. */
  provide(values: readonly SharedValue[], taskName: string): void {
    for (const value of values) {
      if (this.#values.has(value)) continue;
      // First, since a getter in the data may free it.
      this.#values.add(value);
      value.freeListeners.add(this.#free);
      try {
        this.#link.write(SHARE, 0, value.id, value.data);
      } catch (cause) {
        this.#values.delete(value);
        value.freeListeners.delete(this.#free);
        throw cloneError("SharedData", taskName, cause, value.data);
      }
    }
  }

  /** Call it when the worker is gone, or a long-lived SharedData would keep its memory. */
  clear(): void {
    for (const value of this.#values) value.freeListeners.delete(this.#free);
    this.#values.clear();
  }

  readonly #free = (value: SharedValue): void => {
    this.#values.delete(value);
    this.#link.send(RELEASE, 0, value.id);
  };
}
