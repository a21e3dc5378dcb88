import { deferred } from "../base/deferred.ts";
import type { End, Failure, Outcome, Piece } from "../parts/plan.ts";
import type { Tally } from "../parts/steps.ts";
import { Ledger, type Result } from "./ledger.ts";
import { OpenPieces } from "./open_pieces.ts";
import { limitOf, Pace } from "./pace.ts";
import type { Source } from "./source.ts";
import type { SentPart, Threads } from "./threads.ts";

/** Weighing what would cross may take one part in this many of the caller's time. */
const WEIGHING_RARITY = 100;
/** A worker needs several answers from the caller to start. Between items this long, it would get them too late. */
const LONG_ITEM_MS = 10;

/** How far a loop works ahead of whoever takes its results. */
export interface Reach {
  readonly maxPartMs: number;
  /** How many parts a worker may have, and how many results of each thread may wait for an earlier one. */
  readonly depth: number;
}

/**
 * One run of a loop: it cuts the source into parts, shares them between the caller and the workers, and gives their
 * results in order. The caller computes only while it waits in `next`.
 */
export class Flow {
  readonly pace: Pace;
  /** Called whenever a part is done, with the number of positions that are. */
  onProgress: ((positionsDone: number) => void) | undefined;
  readonly #source: Source;
  readonly #threads: Threads;
  readonly #depth: number;
  readonly #open = new OpenPieces();
  readonly #sent = new Map<SentPart, Piece>();
  readonly #ledger: Ledger;
  /** Where the positions end that the source has given so far. */
  #sourceEnd: number;
  #sourceState: "readable" | "reading" | "ended";
  #isHelping = false;
  #nextWeighing = 0;
  #stopped: Failure | undefined;
  #change = deferred();

  constructor(source: Source, end: End, threads: Threads, { maxPartMs, depth }: Reach) {
    this.pace = new Pace(maxPartMs);
    this.#source = source;
    this.#threads = threads;
    this.#depth = depth;
    this.#ledger = new Ledger(source.whole, end);
    this.#open.add(source.whole);
    this.#sourceEnd = source.whole.end;
    this.#sourceState = source.read ? "readable" : "ended";
  }

  /** The next result, or `undefined` after the last. The caller may go on with `total`, that of all results before. */
  async next(total?: Tally): Promise<Result | undefined> {
    for (;;) {
      if (this.#stopped) throw this.#stopped.error;
      const result = this.#ledger.take();
      if (result || this.#sourceState === "ended" && this.#ledger.position >= this.#sourceEnd) return result;
      this.#change = deferred();
      this.#advance(total);
      await this.#change.promise;
    }
  }

  /** No further part begins, and `next` rejects with `error`. */
  stop(error: unknown): void {
    this.#stopped ??= { error };
    this.#change.resolve();
  }

  /** Nothing is sent while the caller computes an item. So it picks its own part, deals to the workers, and then begins. */
  #advance(total: Tally | undefined): void {
    this.#hire();
    const { callerHelps, isAwaitingWorkers } = this.#threads;
    const partMs = this.#partMs();
    const own = callerHelps && !isAwaitingWorkers && !this.#isHelping && this.#takeOwn(this.pace.sizeOf(partMs));
    this.#deal();
    if (!own) return;
    const carried = own.start === this.#ledger.position ? total : undefined;
    this.#isHelping = true;
    this.#threads.runHere(own, limitOf(partMs), carried).then((outcome) => {
      this.#isHelping = false;
      this.#settle(own, outcome, carried !== undefined);
    });
  }

  #hire(): void {
    const { callerHelps, maxWorkers } = this.#threads;
    const msLeft = this.#msLeft();
    const worthwhile = callerHelps ? this.pace.workersFor(msLeft, this.#threads) : Infinity;
    const withWork = this.#sourceState === "ended" ? this.#open.positions - Number(callerHelps) : Infinity;
    const patienceMs = this.pace.msPerPosition < LONG_ITEM_MS ? 0 : msLeft / 8;
    this.#threads.hire(Math.min(worthwhile, withWork, maxWorkers), patienceMs, () => this.#change.resolve());
  }

  #takeOwn(size: number): Piece | undefined {
    const piece = this.#take(size, 0);
    if (piece || this.#sourceState === "reading") return piece;
    for (const [part, waiting] of this.#sent) {
      if (!part.takeBack()) continue;
      this.#sent.delete(part);
      this.#open.add(waiting);
    }
    return this.#take(size, 0);
  }

  #deal(): void {
    const { callerHelps, ready, places } = this.#threads;
    while (this.#sent.size < Math.min(places, ready * this.#depth)) {
      const skipped = callerHelps ? this.#callersShare() : 0;
      const partMs = this.#partMs(skipped);
      const size = this.pace.sizeOf(partMs);
      if (callerHelps && !this.pace.paysToSend(size)) return;
      const piece = this.#take(size, skipped);
      if (!piece) return;
      const part = this.#threads.send(piece, limitOf(partMs));
      this.#sent.set(part, piece);
      part.outcome.then((outcome) => {
        if (outcome && this.#sent.delete(part)) this.#settle(piece, outcome, false);
      });
    }
  }

  /** The caller is left as many positions as wait for each worker, so that all threads move through the source together. */
  #callersShare(): number {
    const { ready } = this.#threads;
    if (this.#sent.size < ready) return 0;
    let positions = 0;
    for (const { start, end } of this.#sent.values()) positions += end - start;
    return Math.floor(positions / ready);
  }

  /** If the source has not given that much yet, it is asked for more. */
  #take(size: number, skipped: number): Piece | undefined {
    const horizon = this.#ledger.horizon(this.#depth * (this.#threads.ready + 1));
    const piece = this.#open.take(size, horizon, skipped);
    if (!piece && horizon === Infinity && this.#sourceState === "readable") this.#read(size);
    return piece;
  }

  async #read(size: number): Promise<void> {
    this.#sourceState = "reading";
    const { items, isLast, failure } = await this.#source.read!(size);
    const start = this.#sourceEnd;
    const end = this.#sourceEnd += items.length;
    this.#sourceState = isLast ? "ended" : "readable";
    this.#open.add({ start, end, items, offset: start });
    if (failure) this.#ledger.add({ start: end, reached: end, value: undefined, ms: 0, failure, isCarried: false });
    this.#change.resolve();
  }

  #settle(piece: Piece, outcome: Outcome, isCarried: boolean): void {
    if (this.#stopped) return;
    this.#ledger.add({ ...outcome, start: piece.start, isCarried });
    if (!outcome.failure) {
      this.#open.add({ ...piece, start: outcome.reached });
      this.pace.computed(outcome.reached - piece.start, outcome.ms);
      this.#weighIfDue(piece, outcome, isCarried);
      this.onProgress?.(this.#ledger.positionsDone);
    }
    this.#change.resolve();
  }

  #weighIfDue(piece: Piece, outcome: Outcome, isCarried: boolean): void {
    const threads = this.#threads;
    const start = threads.now();
    if (!threads.callerHelps || threads.maxWorkers === 0 || start < this.#nextWeighing) return;
    if (this.pace.workersFor(this.#msLeft(), threads) === 0 && this.#nextWeighing === 0) {
      return;
    }
    this.pace.copy = threads.weigh(piece, outcome, isCarried);
    this.#nextWeighing = start + WEIGHING_RARITY * (threads.now() - start);
  }

  /** `skipped` positions will be done before this part begins. */
  #partMs(skipped = 0): number {
    const { callerHelps, ready } = this.#threads;
    const openMs = this.pace.msLeft(this.#sourceState === "ended" ? this.#open.positions - skipped : undefined);
    return this.pace.partMs(openMs, ready && ready + Number(callerHelps));
  }

  #msLeft(): number {
    const positions = this.#sourceEnd - this.#source.whole.start - this.#ledger.positionsDone;
    return this.pace.msLeft(this.#sourceState === "ended" ? positions : undefined);
  }
}
