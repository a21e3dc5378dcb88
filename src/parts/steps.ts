// Joins the steps of a loop into one function, which takes an item through all of them.
import { describe } from "../base/checks.ts";
import { isThenable } from "../base/deferred.ts";
import type { Export, Exported } from "../base/exports.ts";
import { tagOf } from "../platform/realms.ts";
import type { End, Plan, Step } from "./plan.ts";

export type Functions = ReadonlyMap<string, Export>;

/** `true` once the loop has its answer. It is a promise only if a function has returned one, as awaiting is slow. */
export type Done = true | undefined | Promise<true | undefined>;
export type Feed = (item: unknown) => Done;

/** Where a part collects its value. */
export interface Tally {
  value: unknown;
}

/** Called between items. It throws to abandon the part, and returns a promise to hold it up. */
export type Pause = (now: number) => Promise<void> | undefined;

/** What the steps need of the part that is running. */
export interface PartState extends Tally {
  pause: Pause;
}

/** The iterable of one item may be long, or have no end. */
const VALUES_PER_PAUSE = 32;

export function joinSteps({ steps, end }: Plan, functions: Functions, part: PartState): Feed {
  return steps.reduceRight((next: Feed, step): Feed => {
    const fn = bind(step, functions);
    if (step.kind === "filter") return filtering(fn, next);
    return mapping(fn, step.kind === "map" ? next : (values) => feedAll(values, next, part.pause, step.name));
  }, collect(end, functions, part));
}

/** The value of a part before its first item, or a promise of it. */
export function emptyValue(end: End, functions: Functions): unknown {
  if (end.kind === "reduce") return findExport(functions, end.create)();
  return end.kind === "count" ? 0 : [];
}

export function findExport(functions: Functions, name: string): Exported {
  const found = functions.get(name);
  if (!found) throw new TypeError(`Cannot run a parallel loop: its workers' module does not export "${name}"`);
  // A method needs its `this`. The export of an ES module does not, and is faster unbound.
  return tagOf(found.owner) === "Module" ? found.fn : found.fn.bind(found.owner);
}

function mapping(fn: Exported, next: Feed): Feed {
  return (item) => {
    const value = fn(item);
    return isThenable(value) ? after(value, next) : next(value);
  };
}

function filtering(fn: Exported, next: Feed): Feed {
  return (item) => {
    const passes = fn(item);
    if (isThenable(passes)) return feedIf(passes, item, next);
    return passes ? next(item) : undefined;
  };
}

function bind({ name, args }: Step, functions: Functions): Exported {
  const fn = findExport(functions, name);
  if (args.length === 0) return fn;
  const [first] = args;
  return args.length === 1 ? (item) => fn(item, first) : (item) => fn(item, ...args);
}

function collect(end: End, functions: Functions, tally: Tally): Feed {
  switch (end.kind) {
    case "all":
      return (item) => void (tally.value as unknown[]).push(item);
    case "first":
      return (item) => {
        tally.value = [item];
        return true;
      };
    case "count":
      return () => void (tally.value as number)++;
    case "reduce": {
      const add = findExport(functions, end.add);
      const keep: Feed = (total) => void (tally.value = total);
      return (item) => {
        const total = add(tally.value, item);
        return isThenable(total) ? after(total, keep) : keep(total);
      };
    }
  }
}

async function after(value: PromiseLike<unknown>, next: Feed): Promise<true | undefined> {
  return next(await value);
}

async function feedIf(passes: PromiseLike<unknown>, item: unknown, next: Feed): Promise<true | undefined> {
  return await passes ? next(item) : undefined;
}

function feedAll(values: unknown, next: Feed, pause: Pause, name: string): Done {
  if (Array.isArray(values)) return feedArray(values, next, pause);
  if (Symbol.asyncIterator in Object(values)) return feedAsyncIterable(values as AsyncIterable<unknown>, next, pause);
  if (Symbol.iterator in Object(values)) return feedIterable(values as Iterable<unknown>, next, pause);
  throw new TypeError(`Cannot flatMap with "${name}": it must return an iterable, but returned ${describe(values)}`);
}

function feedArray(values: unknown[], next: Feed, pause: Pause): Done {
  for (let i = 0; i < values.length; i++) {
    const done = next(values[i]);
    if (done === true) return true;
    if (done) return done.then((isDone) => isDone ?? feedIterable(values.slice(i + 1), next, pause));
  }
}

async function feedIterable(values: Iterable<unknown>, next: Feed, pause: Pause): Promise<true | undefined> {
  let count = 0;
  for (const value of values) {
    const done = next(value);
    if (done && await done) return true;
    if (++count % VALUES_PER_PAUSE === 0) await pause(performance.now());
  }
}

async function feedAsyncIterable(values: AsyncIterable<unknown>, next: Feed, pause: Pause): Promise<true | undefined> {
  for await (const value of values) {
    if (await next(value)) return true;
    await pause(performance.now());
  }
}
