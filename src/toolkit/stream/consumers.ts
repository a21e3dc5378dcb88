// Reading a source to its end.
import { isThenable } from "../../base/deferred.ts";
import { reportUnobserved } from "../../base/report.ts";
import { cancelSource, type Source } from "./source.ts";

/** The first error, of the source or of `action`, cancels the source. */
export async function drain<T>(source: Source<T>, action: (value: T, index: number) => unknown): Promise<void> {
  try {
    // Not `for await`, which makes two promises for each value.
    for (let index = 0;; index++) {
      const event = source.tryNext?.() ?? await source.next();
      if (event.kind === "done") return;
      if (event.kind === "error") throw event.error;
      const returned = action(event.value, index);
      if (isThenable(returned)) await returned;
    }
  } catch (error) {
    await cancelSource(source).catch(reportUnobserved);
    throw error;
  }
}

/** `start` has the initial total, or is empty. */
export async function fold<T>(
  source: Source<T>,
  combine: (total: T, value: T, index: number) => T | PromiseLike<T>,
  start: readonly T[],
): Promise<T> {
  const total = start.slice(0, 1);
  await drain(source, (value, index) => {
    const next = total.length === 0 ? value : combine(total[0], value, index);
    return isThenable(next) ? next.then((settled) => total[0] = settled as T) : total[0] = next as T;
  });
  if (total.length === 0) throw new TypeError("Cannot reduce a Stream that is empty: give an initial value");
  return total[0];
}
