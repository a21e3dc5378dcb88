/**
 * Loops that use every core when that pays, and run as plain loops when it does not.
 *
 * @module
 */
export type { Loop } from "./loop.ts";
export type { ParallelOptions } from "./options.ts";
export { type LoopOptions, type Parallel, parallel } from "./parallel.ts";
export type { LoopProgress } from "./source.ts";
