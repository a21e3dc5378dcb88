import type { Step } from "../parts/plan.ts";
import * as ends from "./ends.ts";
import type { Chain } from "./run.ts";

/**
 * A source of items and the steps that each goes through. Nothing runs until one of its ends is called.
 *
 * Every function must be an export of the module, and may be async. It is called as `fn(item, ...args)`, and must not
 * change either. The result is that of a plain loop, and so is a failure: the error of the earliest item that threw.
 */
export class Loop<T> implements AsyncIterable<T> {
  readonly #chain: Chain;

  /** @internal */
  constructor(chain: Chain) {
    this.#chain = chain;
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Loop";
  }

  /** Replaces each item by what `fn` returns. */
  map<U, Args extends unknown[]>(fn: (item: T, ...args: Args) => U, ...args: Args): Loop<Awaited<U>> {
    return new Loop(this.#with("map", "map", fn, args));
  }

  /** Keeps the items that `fn` finds to be of its type. */
  filter<U extends T, Args extends unknown[]>(fn: (item: T, ...args: Args) => item is U, ...args: Args): Loop<U>;
  /** Keeps the items for which `fn` is truthy. */
  filter<Args extends unknown[]>(fn: (item: T, ...args: Args) => unknown, ...args: Args): Loop<T>;
  filter(fn: unknown, ...args: unknown[]): Loop<unknown> {
    return new Loop(this.#with("filter", "filter", fn, args));
  }

  /** Replaces each item by the values that `fn` returns or yields. */
  flatMap<U, Args extends unknown[]>(
    fn: (item: T, ...args: Args) => Iterable<U> | AsyncIterable<U> | PromiseLike<Iterable<U> | AsyncIterable<U>>,
    ...args: Args
  ): Loop<U> {
    return new Loop(this.#with("flatMap", "flatMap", fn, args));
  }

  /** All items, in order. */
  toArray(): Promise<T[]> {
    return ends.toArray(this.#chain) as Promise<T[]>;
  }

  /** How many items there are. */
  count(): Promise<number> {
    return ends.count(this.#chain);
  }

  /** The earliest item that `fn` finds to be of its type. */
  find<U extends T, Args extends unknown[]>(
    fn: (item: T, ...args: Args) => item is U,
    ...args: Args
  ): Promise<U | undefined>;
  /** The earliest item for which `fn` is truthy. Later items may have run. */
  find<Args extends unknown[]>(fn: (item: T, ...args: Args) => unknown, ...args: Args): Promise<T | undefined>;
  async find(fn: unknown, ...args: unknown[]): Promise<unknown> {
    return await ends.first(this.#with("find", "filter", fn, args));
  }

  /** Calls `fn` once for each item, in any thread and any order. */
  async forEach<Args extends unknown[]>(fn: (item: T, ...args: Args) => unknown, ...args: Args): Promise<void> {
    await ends.count(this.#with("forEach", "map", fn, args));
  }

  /**
   * Folds the items into one total. Each part of the loop begins with `create()`, and takes its items through `add`. `merge`
   * joins the totals of neighbouring parts, in order. Both may change their first argument and return it.
   */
  async reduce<Total>(
    create: () => Total | PromiseLike<Total>,
    add: (total: Total, item: T) => Total | PromiseLike<Total>,
    merge: (left: Total, right: Total) => Total | PromiseLike<Total>,
  ): Promise<Total> {
    const [createName, addName, mergeName] = [create, add, merge].map((fn) => this.#chain.team.nameOf("reduce", fn));
    return await ends.reduce(this.#chain, createName, addName, mergeName) as Total;
  }

  /** Gives the items in order, and works only a little ahead of its reader. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return ends.stream(this.#chain) as AsyncIterableIterator<T>;
  }

  #with(method: string, kind: Step["kind"], fn: unknown, args: unknown[]): Chain {
    const { team, steps } = this.#chain;
    return { ...this.#chain, steps: [...steps, { kind, name: team.nameOf(method, fn), args }] };
  }
}
