import { callSafely } from "../../base/report.ts";
import { startBackgroundTimer } from "../../platform/event_loop.ts";
import type { RedisClient } from "./bullmq.ts";
import { type Connection, defineScripts, pause, runScript } from "./connection.ts";

const BLOCK_MS = 5000;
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
  /** A blocking read needs a client to itself. */
  #reader: RedisClient | undefined;
  #isClosed = false;

  constructor(connection: Connection, onLetter: (letter: Letter) => void) {
    this.key = connection.inboxKey(this.id);
    this.#connection = connection;
    this.#onLetter = onLetter;
    this.#listen();
  }

  close(): void {
    this.#isClosed = true;
    this.#reader?.disconnect();
  }

  async #listen(): Promise<void> {
    const { client, noteError } = this.#connection;
    if (this.#isClosed) return;
    if (!client) return void pause().then(() => this.#listen());
    const reader = this.#reader = defineScripts(client.duplicate());
    reader.on("error", noteError);
    while (this.#reader === reader && !this.#isClosed) {
      // A connection can die without a word, and its read would then never end.
      const stopTimer = startBackgroundTimer(BLOCK_MS + this.#connection.config.redisTimeout, () => {
        reader.disconnect();
        this.#listen();
      });
      try {
        await this.#read(reader);
      } catch (error) {
        if (this.#isClosed) return;
        noteError(error);
        await pause();
      } finally {
        stopTimer();
      }
    }
  }

  async #read(reader: RedisClient): Promise<void> {
    const streams = await reader.xread([{ key: this.key, id: "0" }], { BLOCK: BLOCK_MS, COUNT: ENTRIES_PER_READ });
    const entries = streams?.[0]?.[1] ?? [];
    if (entries.length === 0) return;
    // Not awaited: it is sent before the next read, which is all that matters.
    runScript(reader, "acknowledge", this.key, entries.map(([id]) => id)).catch(this.#connection.noteError);
    for (const [, [, kind = "", , job = "", , body = ""]] of entries) callSafely(this.#onLetter, { kind, job, body });
  }
}
