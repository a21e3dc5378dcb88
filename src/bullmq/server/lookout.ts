import type { Connection } from "../redis/connection.ts";
import type { Search } from "../redis/internals.ts";
import { pause } from "../redis/timing.ts";
import type { Roster } from "./roster.ts";

/** After a search in vain it rests this many times as long as that took, within these bounds, to spare Redis. */
const REST_FACTOR = 10;
const SHORTEST_REST_MS = 20;
const LONGEST_REST_MS = 1000;
/** After this long it takes the next job all the same, as the servers for that may have gone. */
const STAND_BACK_MS = 500;

/**
 * Looks past the jobs that this server cannot run, for those that it can. Taking each in turn would be slow, would use
 * up the queue's rate limit, and would hide them from their own servers.
 */
export class Lookout {
  /** Set while the server should take nothing, as the next job is another's. */
  standingBack: Promise<void> | undefined;
  readonly #connection: Connection;
  readonly #roster: Roster;
  readonly #seats: number;
  readonly #closing: AbortSignal;
  #searching: Promise<Search> | undefined;

  constructor(connection: Connection, roster: Roster, seats: number, closing: AbortSignal) {
    this.#connection = connection;
    this.#roster = roster;
    this.#seats = seats;
    this.#closing = closing;
  }

  /** Moves the first jobs that this server can run to the front of the queue. It never rejects. */
  search(): Promise<Search> {
    return this.#searching ??= this.#search().catch((): Search => "empty").finally(() => this.#searching = undefined);
  }

  /** Leaves the queue to others, for as long as it has only their jobs. */
  standBack(): void {
    this.standingBack ??= this.#searchWhileForeign().finally(() => this.standingBack = undefined);
  }

  async #searchWhileForeign(): Promise<void> {
    const until = performance.now() + STAND_BACK_MS;
    while (await this.search() === "foreign" && performance.now() < until);
  }

  async #search(): Promise<Search> {
    const start = performance.now();
    let search: Search = 0;
    while (typeof search === "number") {
      this.#closing.throwIfAborted();
      search = await this.#connection.script<Search>("bringForward", search, this.#seats, this.#roster.skillsAsStored);
    }
    const rest = Math.min(Math.max(REST_FACTOR * (performance.now() - start), SHORTEST_REST_MS), LONGEST_REST_MS);
    if (search === "foreign") await pause(rest, this.#closing);
    return search;
  }
}
