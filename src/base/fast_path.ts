const MAX_SKIPS = 63;

/** A faster way that may fail, and is tried only while it pays. After each failure it sits out twice as many chances. */
export class FastPath {
  #penalty = 0;
  #skips = 0;

  /** Returns what `attempt` returns, which is falsy for a failure, or `undefined` if it sits this chance out. */
  try<T>(attempt: () => T): T | undefined {
    if (this.#skips > 0) {
      this.#skips--;
      return undefined;
    }
    const outcome = attempt();
    this.#skips = outcome ? 0 : this.#penalty;
    this.#penalty = outcome ? 0 : Math.min(2 * this.#penalty + 1, MAX_SKIPS);
    return outcome;
  }
}
