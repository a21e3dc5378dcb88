import type { Outcome, Piece } from "../parts/plan.ts";
import type { Tally } from "../parts/steps.ts";
import type { CopyTime } from "./pace.ts";

/** A part that is with the workers. */
export interface SentPart {
  /** It never rejects. For a part that was taken back it is `undefined`, or never comes. */
  readonly outcome: Promise<Outcome | undefined>;
  /** Returns true if no worker has begun it. Then none will. */
  takeBack(): boolean;
}

/** The threads that work on one loop, as the code that shares the work sees them. A simulation can stand in for them. */
export interface Threads {
  readonly callerHelps: boolean;
  readonly maxWorkers: number;
  /** Workers that earlier loops have left running. */
  readonly running: number;
  /** Workers that can begin a part of this loop at once. */
  readonly ready: number;
  /** How many parts they may have among them. */
  readonly places: number;
  /** Whether the caller should stay idle for a moment, so that workers which are starting get their answers. */
  readonly isAwaitingWorkers: boolean;
  /** How long earlier loops have computed. */
  readonly earlierMs: number;
  /** How much more this process could compute with the cores that it leaves idle: 1 is as much again. */
  readonly headroom: number;
  now(): number;
  /** Gets this many workers in all, waits for them at most `patienceMs`, and calls `onChange` as they come. */
  hire(count: number, patienceMs: number, onChange: () => void): void;
  /** It never rejects. */
  runHere(piece: Piece, limitMs: number, carried: Tally | undefined): Promise<Outcome>;
  send(piece: Piece, limitMs: number): SentPart;
  /** What it takes to copy a part like this. It may stop counting where that is clearly more than computing it. */
  weigh(piece: Piece, outcome: Outcome, isCarried: boolean): CopyTime;
}
