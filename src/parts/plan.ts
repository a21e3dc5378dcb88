// What a loop is to a thread that computes some of it. All of this is plain data, so it can cross to a worker.
import type { FileVersion } from "../platform/files.ts";

/** A text, whose first line begins at the byte `start`. */
export interface TextOrigin {
  readonly kind: "text";
  readonly name: string;
  readonly file: FileVersion | Blob;
  readonly start: number;
  readonly size: number;
}

/** Where the items come from. A position is the index of an item, a number of the range, or a byte of the text. */
export type Origin = { readonly kind: "items" } | { readonly kind: "range" } | TextOrigin;

export interface Step {
  readonly kind: "map" | "filter" | "flatMap";
  /** The name under which the module exports the function. */
  readonly name: string;
  readonly args: readonly unknown[];
}

/** What a part makes of the values that pass all steps: a list of all, a list of the first, a number or a total. */
export type End =
  | { readonly kind: "all" | "first" | "count" }
  | { readonly kind: "reduce"; readonly create: string; readonly add: string };

export interface Plan {
  readonly origin: Origin;
  readonly steps: readonly Step[];
  readonly end: End;
}

/** The positions from `start` up to `end`. The item at a position, where there are any, is `items[position - offset]`. */
export interface Piece {
  readonly start: number;
  readonly end: number;
  readonly items?: ArrayLike<unknown> | undefined;
  readonly offset?: number | undefined;
}

/** A box, because anything can be thrown. */
export interface Failure {
  readonly error: unknown;
}

/** What came of running a piece. If its time ran out, the positions from `reached` on have not been touched. */
export interface Outcome {
  readonly reached: number;
  /** After a failure, it has what came before the item that failed. */
  readonly value: unknown;
  readonly ms: number;
  readonly failure?: Failure | undefined;
}

/** Whether the positions after this outcome no longer matter. */
export function endsLoop({ failure, value }: Outcome, end: End): boolean {
  return failure !== undefined || end.kind === "first" && (value as unknown[]).length > 0;
}
