import { startTimer } from "../../base/timer.ts";
import { messageOf } from "../../values/error_codec.ts";
import { QueueUnavailableError, reasonOf } from "../errors.ts";
import { baseOptions, type Queue, type QueueConfig, type RedisClient } from "./bullmq.ts";
import { type ScriptName, scripts } from "./scripts.ts";

const RETRY_MS = 50;
/** What a Redis that is connected says while it starts, fails over or is held up. */
const PASSING_FAULT = /^(LOADING|READONLY|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN)\b|timed out/;

export function pause(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, RETRY_MS));
}

/** Resolves to whether `work` ended within `ms`, in whatever way. */
export function endsWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const stopTimer = startTimer(ms, () => resolve(false));
    const end = (): void => {
      stopTimer();
      resolve(true);
    };
    work.then(end, end);
  });
}

/** The version is in the name because a user's client may be shared with another release. */
function commandOf(script: string): string {
  return `asyncTask1:${script}`;
}

export function defineScripts(client: RedisClient): RedisClient {
  for (const [name, lua] of Object.entries(scripts())) client.defineCommand(commandOf(name), { numberOfKeys: 1, lua });
  return client;
}

export function runScript(client: RedisClient, name: ScriptName, key: string, args: string[] = []): Promise<unknown> {
  return client.runCommand(commandOf(name), [key, ...args]);
}

/** A BullMQ queue with its Redis client: the keys, and commands that outlast a lost connection. */
export class Connection {
  readonly config: QueueConfig;
  readonly queue: Queue;
  /** Set once Redis has answered for the first time. */
  client: RedisClient | undefined;
  isClosed = false;
  /** The latest trouble, to explain a silence. */
  lastError: unknown;
  readonly #onError: ((error: unknown) => void) | undefined;
  /** Shared, so that a thousand waiting commands cost one timer. */
  #nextChance: Promise<void> | undefined;

  constructor(config: QueueConfig, onError?: (error: unknown) => void) {
    this.config = config;
    this.#onError = onError;
    this.queue = new config.bullmq.Queue(config.queue, baseOptions(config));
    this.queue.on("error", this.noteError);
    this.queue.getBackend().client.then((client) => this.client = defineScripts(client)).catch(this.noteError);
  }

  readonly noteError = (error: unknown): void => {
    this.lastError = error;
    if (!this.isClosed) this.#onError?.(error);
  };

  get isReady(): boolean {
    return this.client?.status === "ready";
  }

  jobKey(id: string): string {
    return this.queue.toKey(id);
  }

  inboxKey(id: string): string {
    return this.queue.toKey(`async-task:inbox:${id}`);
  }

  sharedKey(id: string): string {
    return this.queue.toKey(`async-task:shared:${id}`);
  }

  /**
   * Runs `command`, which must be safe to repeat, until Redis has answered it. It rejects if Redis refuses it or this is
   * closed. Nothing is handed to a client that is offline, which would send it whenever it is back, wanted or not.
   */
  async persist<T>(command: (client: RedisClient) => Promise<T>): Promise<T> {
    for (; !this.isClosed; await (this.#nextChance ??= this.#waitForChance())) {
      if (!this.isReady) continue;
      try {
        return await command(this.client!);
      } catch (error) {
        this.noteError(error);
        if (this.isReady && !PASSING_FAULT.test(reasonOf(error))) throw error;
      }
    }
    throw new QueueUnavailableError("The connection to Redis was closed");
  }

  script(name: ScriptName, key: string, args?: string[]): Promise<unknown> {
    return this.persist((client) => runScript(client, name, key, args));
  }

  /** The error for a wait that has run out. `action` completes "Cannot …". */
  silenceError(action: string): QueueUnavailableError {
    const { lastError: cause, config: { redisTimeout } } = this;
    return new QueueUnavailableError(
      `Cannot ${action}: Redis did not answer within the "redisTimeout" of ${redisTimeout} ms` +
        `${cause ? ` (${messageOf(cause)})` : ""}. Check that it runs, and that "connection" points to it.`,
      { cause },
    );
  }

  /** Disconnects at once, because `queue.close()` waits for an answer. A client of the user's stays open. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.queue.getBackend().close(true).catch(this.noteError);
  }

  async #waitForChance(): Promise<void> {
    do await pause(); while (!this.isReady && !this.isClosed);
    this.#nextChance = undefined;
  }
}
