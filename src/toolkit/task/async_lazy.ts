import { checkType } from "../../base/checks.ts";
import { bindToContext } from "../../platform/async_context.ts";

/**
 * A value that is made on first use, once for all callers. A failure is not remembered: the next `get()` tries again.
 *
 * @example
 * ```ts
 * import { AsyncLazy } from "@scope/async-task";
 *
 * let connections = 0;
 * const database = new AsyncLazy(() => Promise.resolve({ id: ++connections }));
 * await Promise.all([database.get(), database.get()]);
 * console.log(database.peek()); // { id: 1 }
 * ```
 */
export class AsyncLazy<T> {
  readonly #initialize: () => T | PromiseLike<T>;
  /** Replaced as a whole, so that an initialisation from before a `reset()` cannot write to the present one. */
  #slot: { promise?: Promise<T>; value?: T } = {};

  /** Creates a lazy value. `initialize` does not run yet. */
  constructor(initialize: () => T | PromiseLike<T>) {
    checkType("create AsyncLazy", "initialize", initialize, "function");
    this.#initialize = bindToContext(initialize);
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "AsyncLazy";
  }

  /** The value. Starts the initialisation, unless one is under way or has succeeded. */
  get(): Promise<T> {
    const slot = this.#slot;
    const initialize = this.#initialize;
    return slot.promise ??= new Promise<T>((resolve) => resolve(initialize())).then(
      (value) => slot.value = value,
      (error) => {
        slot.promise = undefined;
        throw error;
      },
    );
  }

  /** The value if it is ready, and otherwise `undefined`. Starts nothing. */
  peek(): T | undefined {
    return this.#slot.value;
  }

  /** Forgets the value. Callers who are already waiting still get the outcome they were waiting for. */
  reset(): void {
    this.#slot = {};
  }
}
