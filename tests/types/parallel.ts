// Compile-time tests: this file is type-checked and never run.
import { type Loop, parallel } from "@scope/async-task/parallel";
import { typeOf } from "../support/type_of.ts";

type Entry = { kind: "hit"; bytes: number } | { kind: "miss" };
type Hit = Extract<Entry, { kind: "hit" }>;

declare const logs: {
  parse(line: string): Promise<Entry>;
  isHit(entry: Entry): entry is Hit;
  isLarger(hit: Hit, than: number): boolean;
  pad(n: number, width: number, filler?: string): string;
  letters(word: string): Generator<string>;
  links(page: string): Promise<URL[]>;
  rows(file: string): AsyncGenerator<bigint>;
  noTotals(): Map<string, number>;
  add(totals: Map<string, number>, hit: Hit): Promise<Map<string, number>>;
  merge(left: Map<string, number>, right: Map<string, number>): Map<string, number>;
};
declare const pages: AsyncIterable<string>;

await using cores = parallel(logs, new URL("./logs.ts", import.meta.url));

const entries = cores.lines("access.ndjson").map(logs.parse);
typeOf(entries).is<Loop<Entry>>();
const hits = entries.filter(logs.isHit).filter(logs.isLarger, 1000);
typeOf(hits.toArray()).is<Promise<Hit[]>>();
typeOf(entries.find(logs.isHit)).is<Promise<Hit | undefined>>();
typeOf(hits.count()).is<Promise<number>>();
typeOf(hits.forEach(logs.isLarger, 1)).is<Promise<void>>();
typeOf(hits.reduce(logs.noTotals, logs.add, logs.merge)).is<Promise<Map<string, number>>>();
typeOf(cores.from(new Float64Array(1)).map(logs.pad, 8).flatMap(logs.letters)).is<Loop<string>>();
typeOf(cores.from(pages).flatMap(logs.links)).is<Loop<URL>>();
for await (const row of cores.from(["a"]).flatMap(logs.rows)) typeOf(row).is<bigint>();
cores.range(0, 9, {
  progress: ({ count, total }) => typeOf([count, total] as const).is<readonly [number, number | undefined]>(),
});

// @ts-expect-error: the items are numbers
cores.range(0, 9).map(logs.parse);
// @ts-expect-error: an argument is missing
cores.range(0, 9).map(logs.pad);
// @ts-expect-error: an argument has the wrong type
hits.filter(logs.isLarger, "1000");
// @ts-expect-error: not every entry is a hit
entries.reduce(logs.noTotals, logs.add, logs.merge);
// @ts-expect-error: it returns no iterable
hits.flatMap(logs.isLarger, 1);
