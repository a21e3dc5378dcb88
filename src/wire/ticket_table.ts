// A ticket is the number by which a host and its worker know a task.
import { MAX_AHEAD } from "./protocol.ts";

/** Tickets wrap here, so that a word of the task flags stays a small integer. */
const TICKET_MASK = 0xfffffff;

/** A power of two that is larger than the number of tasks that one worker can hold, suspended ones apart. */
export function slotCount(tasksPerWorker: number): number {
  return 2 ** (32 - Math.clz32(tasksPerWorker + MAX_AHEAD));
}

/**
 * The tasks of one worker, by their tickets. Each is in the slot of its ticket, as its shared flag is, which is quicker
 * than a Map. Only a task whose slot a later one has taken goes in a Map.
 */
export class TicketTable<T extends { readonly ticket: number }> {
  readonly #slots: (T | undefined)[];
  readonly #mask: number;
  readonly #displaced = new Map<number, T>();
  #lastTicket = 0;

  constructor(tasksPerWorker: number) {
    this.#slots = new Array(slotCount(tasksPerWorker)).fill(undefined);
    this.#mask = this.#slots.length - 1;
  }

  get lastTicket(): number {
    return this.#lastTicket;
  }

  /** For the host: a ticket whose slot is free, or if there is none, one whose slot has a task that `mayBeDisplaced`. */
  issue(mayBeDisplaced: (task: T) => boolean): number {
    for (let tried = 0;; tried++) {
      this.#lastTicket = (this.#lastTicket + 1) & TICKET_MASK;
      const occupant = this.#slots[this.#lastTicket & this.#mask];
      const isUsable = !occupant || (tried > this.#mask && mayBeDisplaced(occupant));
      if (isUsable && (this.#displaced.size === 0 || !this.#displaced.has(this.#lastTicket))) return this.#lastTicket;
    }
  }

  get(ticket: number): T | undefined {
    const task = this.#slots[ticket & this.#mask];
    return task?.ticket === ticket ? task : this.#displaced.get(ticket);
  }

  /** Adds `task`, in place of any other with the same ticket. */
  set(task: T): void {
    const slot = task.ticket & this.#mask;
    const occupant = this.#slots[slot];
    if (occupant && occupant.ticket !== task.ticket) this.#displaced.set(occupant.ticket, occupant);
    this.#slots[slot] = task;
  }

  delete(task: T): void {
    const slot = task.ticket & this.#mask;
    if (this.#slots[slot] === task) this.#slots[slot] = undefined;
    else if (this.#displaced.get(task.ticket) === task) this.#displaced.delete(task.ticket);
  }

  values(): T[] {
    return [...this.#slots.filter((task) => task !== undefined), ...this.#displaced.values()];
  }
}
