import { startBackgroundTimer } from "../../platform/event_loop.ts";
import type { SharedValue } from "../../values/shared_data.ts";
import { originOf, parcelHoldsInstances, writeParcel } from "../format/documents.ts";
import type { Connection } from "../redis/connection.ts";
import { LEASE_MS } from "../redis/scripts.ts";
import type { Session } from "../redis/session.ts";

const RENEW_MS = 60_000;

interface Entry {
  readonly id: string;
  readonly holdsInstances: boolean;
  /** Kept only until it is in Redis. */
  text: string | undefined;
}

/** The SharedData that one executor keeps in Redis. Each is on a lease, so that it does not outlast a crash for long. */
export class SharedStore {
  readonly #connection: Connection;
  readonly #inBackground: (chore: () => Promise<unknown>) => void;
  readonly #entries = new Map<SharedValue, Entry>();
  #stopRenewing: (() => void) | undefined;

  constructor(connection: Connection, inBackground: (chore: () => Promise<unknown>) => void) {
    this.#connection = connection;
    this.#inBackground = inBackground;
  }

  /** Returns the id that `value` is stored under. Throws `CloneError` if it cannot be stored. */
  admit(value: SharedValue, taskName: string): string {
    let entry = this.#entries.get(value);
    if (!entry) {
      const text = this.#write(value, taskName);
      entry = { id: crypto.randomUUID(), holdsInstances: parcelHoldsInstances(text), text };
      this.#entries.set(value, entry);
      value.freeListeners.add(this.#free);
      this.#stopRenewing ??= startBackgroundTimer(RENEW_MS, () => this.#renewAll());
    }
    return entry.id;
  }

  /** For a value that has been admitted. */
  holdsInstances(value: SharedValue): boolean {
    return this.#entries.get(value)?.holdsInstances ?? false;
  }

  /** Stores `value` unless Redis has it. Asking each time mends what a Redis without persistence has forgotten. */
  async provide(session: Session, value: SharedValue, taskName: string): Promise<void> {
    const entry = this.#entries.get(value);
    if (!entry) return;
    const key = this.#connection.sharedKey(entry.id);
    if (!await session.script("renew", key) && this.#entries.has(value)) {
      await session.client.set(key, entry.text ?? this.#write(value, taskName), { PX: LEASE_MS });
    }
    entry.text = undefined;
  }

  clear(): void {
    this.#stopRenewing?.();
    for (const value of this.#entries.keys()) {
      value.freeListeners.delete(this.#free);
      this.#free(value);
    }
  }

  #write(value: SharedValue, taskName: string): string {
    return writeParcel(value.data, originOf(this.#connection.config, "SharedData", taskName));
  }

  #renewAll(): void {
    const connection = this.#connection;
    for (const { id } of connection.isConnected ? this.#entries.values() : []) {
      connection.script("renew", connection.sharedKey(id)).catch(connection.noteError);
    }
    this.#stopRenewing = startBackgroundTimer(RENEW_MS, () => this.#renewAll());
  }

  readonly #free = (value: SharedValue): void => {
    const key = this.#connection.sharedKey(this.#entries.get(value)!.id);
    this.#entries.delete(value);
    this.#inBackground(() => this.#connection.persist(({ client }) => client.del(key)));
  };
}
