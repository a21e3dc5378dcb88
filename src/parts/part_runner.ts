import { isThenable } from "../base/deferred.ts";
import { type Block, lineBlocks } from "./line_blocks.ts";
import type { Failure, Origin, Outcome, Piece, Plan } from "./plan.ts";
import {
  type Done,
  emptyValue,
  type Feed,
  type Functions,
  joinSteps,
  type PartState,
  type Pause,
  type Tally,
} from "./steps.ts";

/** A look at the clock costs 0.1 to 0.5 µs, so short items go between two readings in runs of about this length. */
const STRIDE_MS = 0.02;
/** If items turn slow all at once, this many may pass before it is noticed. */
const MAX_STRIDE = 256;

export interface PartOptions {
  /** The part ends after the item that takes it past this time. */
  readonly limitMs: number;
  /** The total to go on with, in place of a new one. */
  readonly carried?: Tally | undefined;
  readonly pause: Pause;
}

/** Pauses are left out of the time of a part, by moving its start. */
interface Clock {
  start: number;
}

/** Computes parts of one loop, one at a time. It is the same in the caller and in a worker. */
export class PartRunner {
  readonly #plan: Plan;
  readonly #functions: Functions;
  readonly #state: PartState = { value: undefined, pause: () => undefined };
  readonly #feed: Feed;
  /** The index of the next item in the current block. */
  #next = 0;
  #stride = 1;

  constructor(plan: Plan, functions: Functions) {
    this.#plan = plan;
    this.#functions = functions;
    this.#feed = joinSteps(plan, functions, this.#state);
  }

  /** It never rejects. */
  async run(piece: Piece, options: PartOptions): Promise<Outcome> {
    // It starts with the first item. A slow `create` or a slow disk would otherwise make the parts ever smaller.
    let clock: Clock | undefined;
    let reached = piece.end;
    let failure: Failure | undefined;
    try {
      this.#state.pause = options.pause;
      await options.pause(performance.now());
      const value = options.carried ? options.carried.value : emptyValue(this.#plan.end, this.#functions);
      this.#state.value = isThenable(value) ? await value : value;
      for await (const block of blocksOf(this.#plan.origin, piece)) {
        clock ??= { start: performance.now() };
        if (await this.#runBlock(block, options, clock)) continue;
        reached = Math.min(block.positionOf(this.#next), piece.end);
        break;
      }
    } catch (error) {
      failure = { error };
    }
    const { value } = this.#state;
    this.#state.value = undefined;
    return { reached, value, ms: clock ? performance.now() - clock.start : 0, failure };
  }

  /** Returns whether the part goes on. */
  async #runBlock(block: Block, { limitMs, pause }: PartOptions, clock: Clock): Promise<boolean> {
    let before = performance.now();
    for (this.#next = block.from; this.#next < block.to;) {
      const done = this.#feedUpTo(block.items, Math.min(this.#next + this.#stride, block.to));
      if (done && await done) return false;
      const now = performance.now();
      this.#adjustStride(now - before);
      if (now - clock.start >= limitMs) return false;
      const turn = pause(now);
      if (turn) await turn;
      before = turn ? performance.now() : now;
      clock.start += before - now;
    }
    return true;
  }

  /** The hot loop. It stops early at an item that is the answer, or that has to be awaited. */
  #feedUpTo(items: Block["items"], end: number): Done {
    const feed = this.#feed;
    for (let index = this.#next; index < end; index++) {
      const done = feed(items === undefined ? index : items[index]);
      if (done === undefined) continue;
      this.#next = index + 1;
      return done;
    }
    this.#next = end;
  }

  #adjustStride(ms: number): void {
    if (ms < STRIDE_MS) this.#stride = Math.min(2 * this.#stride, MAX_STRIDE);
    else if (ms > 4 * STRIDE_MS) this.#stride = Math.ceil(this.#stride * STRIDE_MS / ms);
  }
}

function blocksOf(origin: Origin, piece: Piece): AsyncIterable<Block> | Block[] {
  if (origin.kind === "text") return lineBlocks(origin, piece);
  const { start, end, items, offset = 0 } = piece;
  return [{ items, from: start - offset, to: end - offset, positionOf: (index) => index + offset }];
}
