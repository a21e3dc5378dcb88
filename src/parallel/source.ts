import type { Failure, Origin, Piece } from "../parts/plan.ts";

/** How far a loop has come. */
export interface LoopProgress {
  /** The items that are done, or for `lines` the bytes. */
  readonly count: number;
  /** How many there are, where that is known. */
  readonly total: number | undefined;
}

/** Further items of a source. */
export interface Reading {
  readonly items: unknown[];
  readonly isLast: boolean;
  /** What the source threw after these items. */
  readonly failure?: Failure | undefined;
}

/** A source of items, opened for one run of a loop. */
export interface Source {
  readonly origin: Origin;
  /** Its positions, if any of them can be reached at once. Otherwise it is empty, and `read` gives the items. */
  readonly whole: Piece;
  /** Reads about `size` items, or fewer if they are slow to come. It never rejects, and is not called twice at once. */
  read?(size: number): Promise<Reading>;
  progress(positionsDone: number): LoopProgress;
  /** Called when the loop ends, however it does. */
  close?(): void | Promise<void>;
}
