import { startBackgroundTimer } from "../../platform/event_loop.ts";
import { SharedData } from "../../values/shared_data.ts";
import { readParcel } from "../format/documents.ts";
import type { Connection } from "../redis/connection.ts";

const SWEEP_MS = 2000;
/** The jobs that were submitted with a SharedData keep it in Redis long after they have run. */
const UNUSED_MS = 300_000;

/** A server's copies of SharedData. Each is read once, and kept for as long as Redis has it and jobs use it. */
export class SharedCache {
  readonly #connection: Connection;
  readonly #copies = new Map<string, Promise<SharedData<unknown>>>();
  readonly #usedAt = new Map<string, number>();
  #stopSweeping: (() => void) | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async getAll(ids: readonly string[]): Promise<Map<string, SharedData<unknown>>> {
    const copies = new Map<string, SharedData<unknown>>();
    for (const id of ids) {
      if (!this.#copies.has(id)) this.#copies.set(id, this.#read(id));
      this.#usedAt.set(id, performance.now());
      copies.set(id, await this.#copies.get(id)!);
    }
    return copies;
  }

  clear(): void {
    this.#stopSweeping?.();
    for (const id of this.#copies.keys()) this.#drop(id);
  }

  #read(id: string): Promise<SharedData<unknown>> {
    const connection = this.#connection;
    this.#stopSweeping ??= startBackgroundTimer(SWEEP_MS, () => this.#sweep());
    return connection.persist(({ client }) => client.get(connection.sharedKey(id))).then((text) => {
      if (text === null) throw new Error("its SharedData is gone from Redis, which lost it or let its lease run out");
      const { maxPayloadBytes, classes } = connection.config;
      return new SharedData(readParcel(text, maxPayloadBytes, [], classes).value);
    }).catch((error) => {
      // The caller stores it again with its next job.
      this.#drop(id);
      throw error;
    });
  }

  async #sweep(): Promise<void> {
    const connection = this.#connection;
    await Promise.allSettled(Array.from(this.#copies.keys(), async (id) => {
      const isUnused = performance.now() - this.#usedAt.get(id)! > UNUSED_MS;
      if (isUnused || await connection.script("missing", connection.sharedKey(id))) this.#drop(id);
    }));
    const goesOn = this.#copies.size > 0 && !connection.signal.aborted;
    this.#stopSweeping = goesOn ? startBackgroundTimer(SWEEP_MS, () => this.#sweep()) : undefined;
  }

  #drop(id: string): void {
    // The jobs that wait for a failed read report it.
    this.#copies.get(id)?.then((copy) => copy.dispose(), () => {});
    this.#copies.delete(id);
    this.#usedAt.delete(id);
  }
}
