import { type End, endsLoop, type Outcome, type Piece } from "../parts/plan.ts";

/** What one part has come to. */
export interface Result extends Outcome {
  readonly start: number;
  /** Whether its value is the total of the whole loop so far. */
  readonly isCarried: boolean;
}

/** Takes the results of parts in any order, and gives them in the order of the loop. */
export class Ledger {
  /** All before this position has been given out. */
  position: number;
  positionsDone = 0;
  readonly #end: End;
  readonly #waiting = new Map<number, Result>();
  /** Where the earliest failure or answer is. The loop will not get past it. */
  #stop = Infinity;

  constructor(whole: Piece, end: End) {
    this.position = whole.start;
    this.#end = end;
  }

  /** No part is to begin at this position or later. While `window` results wait, only the gaps among them are filled. */
  horizon(window: number): number {
    return Math.min(this.#stop, this.#waiting.size < window ? Infinity : Math.max(...this.#waiting.keys()));
  }

  add(result: Result): void {
    this.#waiting.set(result.start, result);
    if (!result.failure) this.positionsDone += result.reached - result.start;
    if (endsLoop(result, this.#end)) this.#stop = Math.min(this.#stop, result.start);
  }

  take(): Result | undefined {
    const result = this.#waiting.get(this.position);
    if (!result) return undefined;
    this.#waiting.delete(this.position);
    this.position = result.reached;
    return result;
  }
}
