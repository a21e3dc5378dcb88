export function isGeneratorFunction(value: unknown): boolean {
  return /Generator/.test(Object(value)[Symbol.toStringTag]);
}

/** Whether `value` is what a generator function returns, or an iterator like it. */
export function isGenerator(value: unknown): value is Generator | AsyncGenerator {
  const iterator = value as Partial<Generator> | undefined;
  return typeof iterator?.next === "function" && (Symbol.iterator in iterator || Symbol.asyncIterator in iterator);
}
