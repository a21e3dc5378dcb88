import { callSafely } from "../../base/report.ts";
import { nextTurn, startBackgroundTimer } from "../../platform/event_loop.ts";
import type { RedisClient } from "./bullmq.ts";
import { type Connection, defineScripts, pause, runScript } from "./connection.ts";

const SHORTEST_BLOCK_MS = 100;
const LONGEST_BLOCK_MS = 2500;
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
  readonly #connection: Connection;
  readonly #onLetter: (letter: Letter) => void;
  /** How long Redis may hold a read. A read is overdue after twice this, which leaves half of `redisTimeout` to mend it. */
  readonly #blockMs: number;
  /** A blocking read needs a client to itself. */
  #reader: RedisClient | undefined;
  #isClosed = false;

  constructor(connection: Connection, onLetter: (letter: Letter) => void) {
    this.key = connection.inboxKey(this.id);
    this.#connection = connection;
    this.#onLetter = onLetter;
    const quarter = Math.floor(connection.config.redisTimeout / 4);
    this.#blockMs = Math.min(Math.max(quarter, SHORTEST_BLOCK_MS), LONGEST_BLOCK_MS);
    this.#listen(ENTRIES_PER_READ);
  }

  close(): void {
    this.#isClosed = true;
    this.#reader?.disconnect();
  }

  /** Reads on a new client, `count` entries at first, until that is replaced. */
  async #listen(count: number): Promise<void> {
    const { client, noteError, config: { redisTimeout } } = this.#connection;
    if (this.#isClosed) return;
    if (!client) return void pause().then(() => this.#listen(count));
    const reader = this.#reader = defineScripts(client.duplicate());
    const isCurrent = (): boolean => this.#reader === reader && !this.#isClosed;
    reader.on("error", noteError);
    while (isCurrent()) {
      // A single entry cannot be split, so it gets all the time there is.
      const stopWatching = this.#watch(reader, this.#blockMs + (count === 1 ? redisTimeout : this.#blockMs));
      try {
        await this.#read(reader, count);
        count = Math.min(count * 2, ENTRIES_PER_READ);
      } catch (error) {
        if (!isCurrent()) return;
        noteError(error);
        await pause();
      } finally {
        stopWatching();
      }
    }
  }

  /** A connection can die without a word, and its read would then never end. Returns a function that stops the watch. */
  #watch(reader: RedisClient, ms: number): () => void {
    let isStopped = false;
    const replace = (): void => {
      if (isStopped) return;
      if (reader.status === "ready") {
        this.#connection.noteError(new Error("A connection to Redis fell silent, and is being replaced"));
      }
      reader.disconnect();
      // The read may only have been too large for a slow network, so the next starts small.
      this.#listen(1);
    };
    // If this thread was blocked, the answer is there and needs a turn to be seen.
    const stopTimer = startBackgroundTimer(ms, () => nextTurn(replace));
    return () => {
      isStopped = true;
      stopTimer();
    };
  }

  async #read(reader: RedisClient, count: number): Promise<void> {
    const streams = await reader.xread([{ key: this.key, id: "0" }], { BLOCK: this.#blockMs, COUNT: count });
    const entries = streams?.[0]?.[1] ?? [];
    if (entries.length === 0) return;
    // Not awaited: it is sent before the next read, which is all that matters.
    runScript(reader, "acknowledge", this.key, entries.map(([id]) => id)).catch(this.#connection.noteError);
    for (const [, [, kind = "", , job = "", , body = ""]] of entries) callSafely(this.#onLetter, { kind, job, body });
  }
}
