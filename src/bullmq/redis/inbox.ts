import { callSafely } from "../../base/report.ts";
import type { Connection } from "./connection.ts";
import { type Line, patienceOf } from "./line.ts";

const ENTRIES_PER_READ = 100;

/** An entry of an inbox. Kinds that are not known are skipped, so that later releases can add some. */
export interface Letter {
  readonly kind: string;
  readonly job: string;
  readonly body: string;
}

/**
 * A Redis stream that only this process reads. An entry is deleted after it has been read, so a lost connection can
 * repeat it and cannot lose it. BullMQ's stream of events would not do: it sends each result to every caller, keeps
 * thousands of them, and drops the oldest whether or not they were read.
 */
export class Inbox {
  readonly id: string = crypto.randomUUID();
  readonly key: string;
  readonly #onLetter: (letter: Letter) => void;
  readonly #line: Line;
  readonly #blockMs: number;
  #listening: Promise<unknown> | undefined;

  constructor(connection: Connection, onLetter: (letter: Letter) => void) {
    this.key = connection.inboxKey(this.id);
    this.#onLetter = onLetter;
    // Within the usual patience, so that a dead line is noticed as soon as any other.
    this.#blockMs = Math.floor(patienceOf(connection.config) / 2);
    this.#line = connection.blockingLine();
  }

  /** Starts to read, unless it has. */
  open(): void {
    // Only the close ends it.
    this.#listening ??= this.#listen().catch(() => {});
  }

  close(): void {
    this.#line.close();
  }

  async #listen(): Promise<never> {
    let count = 1;
    let lastClient: unknown;
    while (true) {
      const entries = await this.#line.persist(async ({ client }) => {
        // The last connection may only have been too slow for a large read, so a new one starts small.
        count = client === lastClient ? Math.min(2 * count, ENTRIES_PER_READ) : 1;
        lastClient = client;
        const streams = await client.xread([{ key: this.key, id: "0" }], { BLOCK: this.#blockMs, COUNT: count });
        return streams?.[0]?.[1] ?? [];
      });
      if (entries.length === 0) continue;
      for (const [, [, kind = "", , job = "", , body = ""]] of entries) callSafely(this.#onLetter, { kind, job, body });
      await this.#line.persist((session) => session.script("acknowledge", this.key, ...entries.map(([id]) => id)));
    }
  }
}
