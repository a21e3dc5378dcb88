// One shared word for each task that a worker has been sent. It decides the race between starting and recalling it.
//
//   word = ticket × 4 + state, at index (ticket modulo the number of slots)
//
//   OFFERED    the host stores it before it sends the task
//   STARTED    the worker swaps it for OFFERED, and runs the task only if that succeeds
//   RECALLED   the host swaps it for OFFERED, and owns the task again only if that succeeds
//   CANCELLED  the host swaps it for STARTED, and a synchronous loop can see it
//
// Because the word holds the ticket, the frame of a recalled task cannot claim a later task that has the same slot. A
// task that has started can do without its word: it then learns of its cancellation by a frame alone.
//
// A batch has a second word, in the second half of the memory, for the race between starting an item and cutting it off.
//
//   word = ticket × 1024 + the items that have started, the first included, cut to 32 bits
//
// The worker raises it by one before each further item, and the host swaps it for CUT, which leaves the rest to the host.
import { slotCount } from "./ticket_table.ts";

const OFFERED = 0;
const STARTED = 1;
const RECALLED = 2;
const CANCELLED = 3;
const CUT = 0;

/** The most items in a batch. */
export const MAX_ITEMS = 1023;

export function createFlagMemory(tasksPerWorker: number): SharedArrayBuffer {
  return new SharedArrayBuffer(8 * slotCount(tasksPerWorker));
}

export class TaskFlags {
  readonly #words: Int32Array;
  readonly #mask: number;

  constructor(memory: SharedArrayBuffer) {
    this.#words = new Int32Array(memory);
    this.#mask = this.#words.length / 2 - 1;
  }

  offer(ticket: number): void {
    Atomics.store(this.#words, ticket & this.#mask, ticket * 4 + OFFERED);
  }

  /** Returns whether the worker may run the task. */
  claim(ticket: number): boolean {
    return this.#swap(ticket, OFFERED, STARTED);
  }

  /** Returns whether the task had not started. It then never will. */
  recall(ticket: number): boolean {
    return this.#swap(ticket, OFFERED, RECALLED);
  }

  isOffered(ticket: number): boolean {
    return Atomics.load(this.#words, ticket & this.#mask) === ticket * 4 + OFFERED;
  }

  cancel(ticket: number): void {
    this.#swap(ticket, STARTED, CANCELLED);
  }

  isCancelled(ticket: number): boolean {
    return Atomics.load(this.#words, ticket & this.#mask) === ticket * 4 + CANCELLED;
  }

  offerItems(ticket: number): void {
    Atomics.store(this.#words, this.#itemsOf(ticket), ticket << 10 | 1);
  }

  /** Returns whether the worker may run one more item, after `started` others. */
  claimItem(ticket: number, started: number): boolean {
    const expected = ticket << 10 | started;
    return Atomics.compareExchange(this.#words, this.#itemsOf(ticket), expected, expected + 1) === expected;
  }

  /** Returns how many items the worker keeps, or 0 if the batch was cut before. It will start no other. */
  cutItems(ticket: number): number {
    const index = this.#itemsOf(ticket);
    // A paused batch may have lost its slot to another. Only the host gives a word to a ticket, so this is no race.
    if ((Atomics.load(this.#words, index) & ~MAX_ITEMS) !== ticket << 10) return 0;
    return Atomics.exchange(this.#words, index, CUT) & MAX_ITEMS;
  }

  #itemsOf(ticket: number): number {
    return (ticket & this.#mask) + this.#mask + 1;
  }

  #swap(ticket: number, from: number, to: number): boolean {
    const expected = ticket * 4 + from;
    return Atomics.compareExchange(this.#words, ticket & this.#mask, expected, ticket * 4 + to) === expected;
  }
}
