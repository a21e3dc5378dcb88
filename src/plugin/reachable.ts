/** `starts`, and all that `next` leads to from them. */
export function reachable<T>(starts: Iterable<T>, next: (node: T) => Iterable<T> | undefined): Set<T> {
  const found = new Set(starts);
  // The set grows while it is iterated.
  for (const node of found) {
    for (const other of next(node) ?? []) found.add(other);
  }
  return found;
}
