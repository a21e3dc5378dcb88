interface Entry<T> {
  previous: Entry<T>;
  next: Entry<T>;
  item?: T;
}

/** A first-in, first-out line that anyone can leave in O(1), leaving nothing behind. */
export class WaitList<T> {
  /** The list is a ring, and this entry, which holds no item, is where it starts and ends. */
  readonly #ends = {} as Entry<T>;

  constructor() {
    this.#ends.previous = this.#ends;
    this.#ends.next = this.#ends;
  }

  /** Joins the line. Returns a function that leaves it, to be called at most once and not after `shift` returned it. */
  push(item: T): () => void {
    const next = this.#ends;
    const entry = { previous: next.previous, next, item };
    entry.previous.next = entry;
    next.previous = entry;
    return () => remove(entry);
  }

  /** Removes and returns the item that has waited longest. */
  shift(): T | undefined {
    const first = this.#ends.next;
    remove(first);
    return first.item;
  }
}

function remove<T>({ previous, next }: Entry<T>): void {
  previous.next = next;
  next.previous = previous;
}
