// The ways in which a loop ends. Each takes the results of the parts in order.
import type { End } from "../parts/plan.ts";
import { emptyValue, findExport } from "../parts/steps.ts";
import { type Chain, FOR_RESULTS, FOR_STREAM, FOR_TOTALS, Run } from "./run.ts";

export async function toArray(chain: Chain): Promise<unknown[]> {
  const all: unknown[] = [];
  for await (const values of valuesOfParts(chain, "all")) for (const value of values as unknown[]) all.push(value);
  return all;
}

export async function count(chain: Chain): Promise<number> {
  let sum = 0;
  for await (const value of valuesOfParts(chain, "count")) sum += value as number;
  return sum;
}

export async function first(chain: Chain): Promise<unknown> {
  for await (const value of valuesOfParts(chain, "first")) {
    const found = value as unknown[];
    if (found.length > 0) return found[0];
  }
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

async function* valuesOfParts(chain: Chain, kind: "all" | "first" | "count"): AsyncGenerator<unknown> {
  const run = new Run(chain, { kind }, FOR_RESULTS);
  try {
    for (let part; (part = await run.next());) {
      if (part.failure) throw part.failure.error;
      yield part.value;
    }
  } finally {
    await run.stop(undefined);
  }
}
