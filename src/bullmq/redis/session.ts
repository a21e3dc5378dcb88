import { deferred } from "../../base/deferred.ts";
import { newConnection, type UserClient } from "./address.ts";
import type { Backend, Queue, QueueConfig, RedisClient } from "./bullmq.ts";
import { scripts } from "./scripts.ts";
import { submissionScripts } from "./submission_scripts.ts";
import { startPatientTimer } from "./timing.ts";

export type ScriptName = keyof ReturnType<typeof scripts> | keyof ReturnType<typeof submissionScripts>;

export interface SessionOptions {
  /** How Redis lists the client. */
  readonly name?: string;
  /** Further options for BullMQ. */
  readonly queueOptions?: object;
}

export class SilenceError extends Error {
  constructor() {
    super("A connection to Redis fell silent, and is being replaced");
  }
}

/**
 * One connection to Redis, with BullMQ on it. It ends at the first sign of trouble, and fails what it was doing. The
 * client's own reconnecting is never relied on: it notices no silence, and sends old commands whenever it is back.
 */
export class Session {
  readonly queue: Queue;
  readonly backend: Backend;
  /** Set once it is connected. */
  client!: RedisClient;
  readonly #keyStart: string;
  readonly #copy: UserClient | undefined;
  readonly #connected: Promise<void>;
  readonly #pending = new Set<{ readonly patience: number; reject(error: unknown): void }>();
  #answers = 0;
  #end: { cause: unknown } | undefined;

  constructor(config: QueueConfig, options: SessionOptions, patience: number) {
    const { bullmq, connection, queue, prefix } = config;
    const { option, copy } = newConnection(connection, options.name);
    this.#keyStart = `${prefix}:${queue}:`;
    this.#copy = copy;
    this.queue = new bullmq.Queue(queue, { ...options.queueOptions, connection: option, prefix });
    this.backend = this.queue.getBackend();
    this.queue.on("error", (error) => this.end(error));
    this.queue.on("ioredis:close", () => this.end(new Error("The connection to Redis was lost")));
    this.#connected = this.#watch(patience, async () => {
      const client = await this.backend.client;
      for (const [name, lua] of Object.entries({ ...scripts(), ...submissionScripts() })) {
        client.defineCommand(`asyncTask:${name}`, { numberOfKeys: name === "probe" ? 2 : 1, lua });
      }
      this.client = client;
    });
    this.#connected.catch(this.end);
  }

  get isConnected(): boolean {
    return this.client !== undefined && !this.#end;
  }

  get hasEnded(): boolean {
    return this.#end !== undefined;
  }

  whenConnected(): Promise<void> {
    return this.#connected;
  }

  /** Runs `command`, and ends the session if Redis answers nothing at all for `patience` milliseconds meanwhile. */
  run<T>(patience: number, command: (session: Session) => Promise<T>): Promise<T> {
    return this.#end ? Promise.reject(this.#end.cause) : this.#watch(patience, () => command(this));
  }

  script<T>(name: ScriptName, ...args: (string | number)[]): Promise<T> {
    return this.client.runCommand(`asyncTask:${name}`, [this.#keyStart, ...args]) as Promise<T>;
  }

  /** Disconnects at once, because `queue.close()` waits for an answer. */
  readonly end = (cause: unknown): void => {
    if (this.#end) return;
    this.#end = { cause };
    for (const { reject } of this.#pending) reject(cause);
    this.backend.close(true).catch(() => {});
    (async () => await this.#copy?.disconnect())().catch(() => {});
  };

  async #watch<T>(patience: number, work: () => Promise<T>): Promise<T> {
    const { promise, resolve, reject } = deferred<T>();
    const entry = { patience, reject };
    let stopTimer!: () => void;
    const listen = (answers: number): void => {
      stopTimer = startPatientTimer(patience, () => {
        // A large value holds up all that follows it, and gets more time with each try.
        const mayBeSlow = answers !== this.#answers || [...this.#pending].some((other) => other.patience > patience);
        if (mayBeSlow) listen(this.#answers);
        else this.end(new SilenceError());
      });
    };
    this.#pending.add(entry);
    listen(this.#answers);
    try {
      work().then(resolve, reject);
      return await promise;
    } finally {
      this.#answers++;
      this.#pending.delete(entry);
      stopTimer();
    }
  }
}
