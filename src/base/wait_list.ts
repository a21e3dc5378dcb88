interface Link<T> {
  previous: Link<T>;
  next: Link<T>;
  item?: T;
}

/** A first-in, first-out line that anyone can leave in O(1), leaving nothing behind. */
export class WaitList<T> {
  /** The list is a ring, and this link, which holds no item, is where it starts and ends. */
  readonly #ends = {} as Link<T>;

  constructor() {
    this.#ends.previous = this.#ends.next = this.#ends;
  }

  /** Joins the line. Returns a function that leaves it, to be called at most once and not after `shift` returned it. */
  push(item: T): () => void {
    const next = this.#ends;
    const link = { previous: next.previous, next, item };
    link.previous.next = next.previous = link;
    return () => unlink(link);
  }

  /** Removes and returns the item that has waited longest. */
  shift(): T | undefined {
    const first = this.#ends.next;
    unlink(first);
    return first.item;
  }
}

function unlink<T>({ previous, next }: Link<T>): void {
  previous.next = next;
  next.previous = previous;
}
