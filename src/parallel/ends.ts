// The ways in which a loop ends. Each takes the results of the parts in order.
import type { End } from "../parts/plan.ts";
import { emptyValue, findExport } from "../parts/steps.ts";
import { type Chain, FOR_RESULTS, FOR_STREAM, FOR_TOTALS, Run } from "./run.ts";

const MAX_ARGUMENTS = 30_000;

export async function toArray(chain: Chain): Promise<unknown[]> {
  const lists: unknown[][] = [];
  await takeValues(chain, "all", (values) => void lists.push(values as unknown[]));
  // `concat` copies memory, where `flat` and `push` go value by value.
  let all: unknown[] = [];
  for (let i = 0; i < lists.length; i += MAX_ARGUMENTS) all = all.concat(...lists.slice(i, i + MAX_ARGUMENTS));
  return all;
}

export async function count(chain: Chain): Promise<number> {
  let sum = 0;
  await takeValues(chain, "count", (value) => void (sum += value as number));
  return sum;
}

export async function first(chain: Chain): Promise<unknown> {
  let found: unknown[] = [];
  await takeValues(chain, "first", (value) => (found = value as unknown[]).length > 0);
  return found[0];
}

export async function reduce(chain: Chain, create: string, add: string, merge: string): Promise<unknown> {
  const { functions } = chain.team;
  const end: End = { kind: "reduce", create, add };
  const run = new Run(chain, end, FOR_TOTALS);
  try {
    let total = await run.until(emptyValue(end, functions));
    // The first part has a total of its own, so that a small input goes through `merge` as a large one does.
    for (let part = await run.next(); part; part = await run.next({ value: total })) {
      if (part.failure) throw part.failure.error;
      total = part.isCarried ? part.value : await run.until(findExport(functions, merge)(total, part.value));
    }
    return total;
  } finally {
    await run.stop(undefined);
  }
}

export async function* stream(chain: Chain): AsyncGenerator<unknown, void, undefined> {
  const run = new Run(chain, { kind: "all" }, FOR_STREAM);
  try {
    for (let part; (part = await run.next());) {
      const start = performance.now();
      for (const value of part.value as unknown[] ?? []) {
        yield value;
        run.throwIfStopped();
      }
      if (part.failure) throw part.failure.error;
      run.consumed(part, performance.now() - start);
    }
  } finally {
    await run.stop(undefined);
  }
}

/** Gives `take` the value of each part, until it returns true. */
async function takeValues(
  chain: Chain,
  kind: "all" | "first" | "count",
  take: (value: unknown) => unknown,
): Promise<void> {
  const run = new Run(chain, { kind }, FOR_RESULTS);
  try {
    for (let part; (part = await run.next());) {
      if (part.failure) throw part.failure.error;
      if (take(part.value)) return;
    }
  } finally {
    await run.stop(undefined);
  }
}
