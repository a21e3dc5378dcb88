// Runs the library's own sharing of work on simulated threads, in virtual time.
import { Flow } from "../../src/parallel/flow.ts";
import { rangeSource } from "../../src/parallel/item_sources.ts";
import { nextTurn } from "../../src/platform/event_loop.ts";

/** Milliseconds, as measured on Node with two cores. */
export const COSTS = { load: 15, spawn: 3, start: 60, send: 0.05, receive: 0.05 };
const SLICE_MS = 4;

/** `timeTo[n]` is the time of the first `n` items. Returns how far a part gets. */
function runFor(timeTo, { start, end }, limitMs) {
  let [low, high] = [start + 1, end];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeTo[middle] - timeTo[start] >= limitMs) high = middle;
    else low = middle + 1;
  }
  return { reached: low, ms: timeTo[low] - timeTo[start], value: [start, low] };
}

class SimulatedThreads {
  running = 0;
  earlierMs = 0;
  headroom = 1;
  isAwaitingWorkers = false;
  /** The caller's clock. */
  time = 0;
  parts = 0;
  workers = [];
  hired = 0;
  /** What the caller will learn when its event loop next turns after their `at`. */
  #events = [];
  #own;

  constructor({ cores, callerHelps = true, timeTo, copyMs = 0 }) {
    Object.assign(this, { callerHelps, timeTo, copyMs, maxWorkers: cores - Number(callerHelps) });
  }

  get ready() {
    return this.workers.length;
  }

  get places() {
    return this.ready * (this.ready < this.maxWorkers ? 1 : this.callerHelps ? 32 : 2);
  }

  now = () => this.time;
  weigh = () => ({ perPosition: this.copyMs, perPart: 0 });

  hire(count, patienceMs, onChange) {
    if (count <= this.hired) return;
    if (this.hired === 0) this.time += COSTS.load;
    this.isAwaitingWorkers = patienceMs > 0;
    const goOn = () => (this.isAwaitingWorkers = false, onChange());
    this.#events.push({ at: this.time + Math.min(patienceMs, 300), happen: goOn });
    for (; this.hired < count; this.hired++) {
      this.time += COSTS.spawn;
      const happen = () => this.workers.push({ queue: [], freeAt: 0 }) === this.hired ? goOn() : onChange();
      this.#events.push({ at: this.time + COSTS.start, happen });
    }
  }

  runHere(piece, limitMs) {
    return new Promise((resolve) =>
      this.#own = { piece, next: piece.start, outcome: runFor(this.timeTo, piece, limitMs), resolve }
    );
  }

  send(piece, limitMs) {
    this.parts++;
    this.time += COSTS.send;
    const loadOf = ({ queue }) => queue.filter(({ isAnswered }) => !isAnswered).length;
    const worker = this.workers.reduce((least, each) => loadOf(each) < loadOf(least) ? each : least);
    const part = { sentAt: this.time, outcome: runFor(this.timeTo, piece, limitMs) };
    worker.queue.push(part);
    const takeBack = () => {
      this.#runWorkers(this.time);
      return this.callerHelps && !part.isStarted && (part.isTakenBack = true);
    };
    return { outcome: new Promise((resolve) => part.resolve = resolve), takeBack };
  }

  /** Starts the parts whose turn has come by `time`. */
  #runWorkers(time) {
    for (const worker of this.workers) {
      worker.queue = worker.queue.filter(({ isAnswered }) => !isAnswered);
      for (const part of worker.queue.filter(({ isStarted }) => !isStarted)) {
        const start = Math.max(worker.freeAt, part.sentAt);
        if (start > time) break;
        part.isStarted = true;
        const { value: [from, to], ms } = part.outcome;
        const halfCopyMs = part.isTakenBack ? 0 : (to - from) * this.copyMs / 2;
        worker.freeAt = start + (part.isTakenBack ? 0 : ms + halfCopyMs);
        const happen = () => {
          this.time += COSTS.receive + halfCopyMs;
          part.isAnswered = true;
          part.resolve(part.isTakenBack ? undefined : part.outcome);
        };
        this.#events.push({ at: worker.freeAt, happen });
      }
    }
  }

  /** The caller computes for a slice, or sleeps until there is news, and then its event loop turns. */
  step() {
    const own = this.#own;
    if (own) {
      const { reached, ms } = runFor(this.timeTo, { start: own.next, end: own.outcome.reached }, SLICE_MS);
      this.time += ms;
      own.next = reached;
      if (reached === own.outcome.reached) this.#own = void own.resolve(own.outcome);
    } else {
      this.#runWorkers(this.time);
      if (this.#events.length === 0) throw new Error("The loop waits for nothing");
      this.time = Math.max(this.time, Math.min(...this.#events.map(({ at }) => at)));
    }
    this.#runWorkers(this.time);
    const due = this.#events.filter(({ at }) => at <= this.time);
    this.#events = this.#events.filter(({ at }) => at > this.time);
    for (const { happen } of due) happen();
  }
}

/** `itemMs` has the time of each item. Returns the speed over a plain loop, and the ranges in the order given. */
export async function simulate(itemMs, reach, options) {
  const timeTo = new Float64Array(itemMs.length + 1);
  itemMs.forEach((ms, n) => timeTo[n + 1] = timeTo[n] + ms);
  const threads = new SimulatedThreads({ ...options, timeTo });
  const flow = new Flow(rangeSource(0, itemMs.length), { kind: "all" }, threads, reach);
  const ranges = [];
  let isDone = false;
  const taking = (async () => {
    for (let result; (result = await flow.next());) ranges.push(result.value);
  })().finally(() => isDone = true);
  for (await new Promise(nextTurn); !isDone; await new Promise(nextTurn)) threads.step();
  await taking;
  return { speed: timeTo.at(-1) / threads.time, workers: threads.hired, parts: threads.parts, ranges };
}

/** Ways to share `totalMs` among items. */
export const SHAPES = {
  "even": (totalMs) => Array(100_000).fill(totalMs / 100_000),
  "rising": (totalMs) => scaled(totalMs, 100_000, (n) => n + 1),
  "a slow last hundredth": (totalMs) => scaled(totalMs, 100_000, (n) => n < 99_000 ? 1 : 1000),
  "very uneven": (totalMs) => scaled(totalMs, 20_000, (n) => 1 / (1 + (n * 7919 + 5000) % 20_000) ** 0.8),
  "200 long items": (totalMs) => Array(200).fill(totalMs / 200),
};

function scaled(totalMs, length, weightOf) {
  const weights = Array.from({ length }, (_, n) => weightOf(n));
  const sum = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight * totalMs / sum);
}
