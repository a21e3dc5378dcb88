/** A queue with O(1) operations at the front, which `Array.prototype.shift` does not have for long arrays. */
export class Deque<T> {
  #items: (T | undefined)[] = [undefined, undefined, undefined, undefined];
  #head = 0;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  /** The oldest item, without removing it. */
  peek(): T | undefined {
    return this.#items[this.#head];
  }

  push(item: T): void {
    if (this.#size === this.#items.length) this.#resize(this.#size * 2);
    this.#items[(this.#head + this.#size++) & (this.#items.length - 1)] = item;
  }

  /** Replaces the item that is `offset` places behind the oldest. */
  set(offset: number, item: T): void {
    this.#items[(this.#head + offset) & (this.#items.length - 1)] = item;
  }

  /** Removes and returns the oldest item. */
  shift(): T | undefined {
    if (this.#size === 0) return undefined;
    const items = this.#items;
    const item = items[this.#head];
    items[this.#head] = undefined;
    this.#head = (this.#head + 1) & (items.length - 1);
    // A burst must not leave a huge array behind.
    if (--this.#size < items.length / 8 && items.length > 4096) this.#resize(items.length / 2);
    return item;
  }

  /** `capacity` is a power of two, so that a mask wraps an index. */
  #resize(capacity: number): void {
    const old = this.#items;
    const items = new Array<T | undefined>(capacity).fill(undefined);
    for (let i = 0; i < this.#size; i++) items[i] = old[(this.#head + i) & (old.length - 1)];
    this.#items = items;
    this.#head = 0;
  }
}
