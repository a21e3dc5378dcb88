// Looking at a value of the user's may throw: a getter can, and so can any operation on a Proxy.

/** What `read` returns, or `fallback` if it throws. */
export function orElse<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

/** An `instanceof` that never throws. */
export function isA<T>(value: unknown, type: abstract new (...args: never[]) => T): value is T {
  return orElse(() => value instanceof type, false);
}
