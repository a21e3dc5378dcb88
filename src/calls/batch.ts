import type { MapSource } from "./map_source.ts";

/**
 * Consecutive items of a `map` that share one call, and run one after the other. The call's own outcome is that of the
 * items that it still has as it ends, which is the last alone unless something went wrong.
 */
export class Batch {
  /** The index of the first item that has not ended. */
  index: number;
  /** The place of its first item in the order of work, if it had one in an earlier call. */
  readonly order: number | undefined;
  /** When its items were read, which may have been for an earlier call. */
  readonly queuedAt: number;
  readonly #map: MapSource;
  readonly #inputs: readonly unknown[];
  readonly #start: number;
  #end: number;

  constructor(map: MapSource, inputs: readonly unknown[], index: number, queuedAt: number, order?: number) {
    this.index = this.#start = index;
    this.order = order;
    this.queuedAt = queuedAt;
    this.#map = map;
    this.#inputs = inputs;
    this.#end = index + inputs.length;
  }

  /** How many items it has that have not ended. */
  get size(): number {
    return this.#end - this.index;
  }

  /** How many items have started, once it runs. */
  get started(): number {
    return this.index - this.#start + 1;
  }

  input(offset: number): unknown {
    return this.#inputs[offset];
  }

  endItem(isSuccess: boolean, outcome: unknown): void {
    this.#map.itemEnded(this.index++, isSuccess, outcome);
  }

  /** Gives up all but its first `count` items, ended ones included. `order` is that of the first. */
  keep(count: number, order: number): void {
    const rest = this.#inputs.slice(count, this.#end - this.#start);
    if (rest.length === 0) return;
    this.#end -= rest.length;
    this.#map.itemsLeft(new Batch(this.#map, rest, this.#end, this.queuedAt, order + count));
  }
}
