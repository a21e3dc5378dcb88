import { orElse } from "../../base/untrusted.ts";

/** Whether an error is only the way in which cancelled code stops. */
export type StopTest = (error: unknown) => boolean;

/** The failures of a group, each of them once, by however many ways it arrives. */
export class GroupFailures {
  readonly #list: unknown[] = [];
  /** What is in the list, at any depth. */
  readonly #known = new Set<unknown>();

  get size(): number {
    return this.#list.length;
  }

  /** The only failure, or an `AggregateError` of all in the order in which they came. */
  toError(): unknown {
    return this.size === 1 ? this.#list[0] : new AggregateError(this.#list, `A TaskGroup had ${this.size} failures`);
  }

  /**
   * Adds `error`, unless it is known, or only a stop. An `AggregateError`, as from an inner group or `Task.whenAll`, stays
   * whole if all of it is new. Otherwise only the new errors in it are added.
   */
  add(error: unknown, isStop?: StopTest): void {
    const fresh = new Set([error]);
    let isWhole = true;
    // The loop also visits what it adds, and a cycle adds nothing.
    for (const part of fresh) {
      if (this.#known.has(part) || isStop?.(part)) {
        fresh.delete(part);
        isWhole = false;
      } else for (const inner of errorsIn(part)) fresh.add(inner);
    }
    const added = isWhole ? [error] : [...fresh].filter((part) => errorsIn(part).length === 0);
    for (const failure of added) this.#list.push(failure);
    if (this.size > 0) { for (const part of fresh) this.#known.add(part); }
  }
}

function errorsIn(error: unknown): readonly unknown[] {
  return orElse(() => error instanceof AggregateError && Array.isArray(error.errors) ? [...error.errors] : [], []);
}
