import { deferred } from "../../base/deferred.ts";
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import { newConnection, type UserClient } from "./address.ts";
import type { Queue, QueueConfig, RedisClient } from "./bullmq.ts";
import { internalScripts } from "./internals.ts";
import { scripts } from "./scripts.ts";
import { submissionScripts } from "./submission_scripts.ts";
import { startPatientTimer } from "./timing.ts";

export type ScriptName = keyof ReturnType<typeof allScripts>;

/** Starts each script, with what `scriptAt` gives it. */
const SCRIPT_HEAD = "local base, call, ownClock = KEYS[1], redis.call, table.remove(ARGV)";

function allScripts():
  & ReturnType<typeof scripts>
  & ReturnType<typeof submissionScripts>
  & ReturnType<typeof internalScripts> {
  return { ...scripts(), ...submissionScripts(), ...internalScripts() };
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
  /** Set once it is connected. */
  client!: RedisClient;
  readonly #keyStart: string;
  readonly #copy: UserClient | undefined;
  readonly #connected: Promise<void>;
  readonly #pending = new Set<{ readonly patience: number; reject(error: unknown): void }>();
  readonly #ending = new AbortController();
  #answers = 0;

  constructor(config: QueueConfig, queueOptions: object, patience: number) {
    const { bullmq, connection, queue, prefix } = config;
    const { option, copy } = newConnection(connection);
    this.#keyStart = `${prefix}:${queue}:`;
    this.#copy = copy;
    this.queue = new bullmq.Queue(queue, { ...queueOptions, connection: option, prefix });
    this.queue.on("error", (error) => this.end(error));
    this.queue.on("ioredis:close", () => this.end(new Error("The connection to Redis was lost")));
    this.#connected = this.#watch(patience, async () => {
      const client = await this.queue.getBackend().client;
      for (const [name, lua] of Object.entries(allScripts())) {
        client.defineCommand(`asyncTask:${name}`, { numberOfKeys: 2, lua: `${SCRIPT_HEAD}\n${lua}` });
      }
      this.client = client;
    });
    this.#connected.catch(this.end);
  }

  get isConnected(): boolean {
    return this.client !== undefined && !this.signal.aborted;
  }

  /** Aborts when it ends. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  whenConnected(): Promise<void> {
    return this.#connected;
  }

  /** Runs `command`, and ends the session if Redis answers nothing at all for `patience` milliseconds meanwhile. */
  run<T>(patience: number, command: (session: Session) => Promise<T>): Promise<T> {
    return this.signal.aborted ? Promise.reject(this.signal.reason) : this.#watch(patience, () => command(this));
  }

  /** Runs a command that waits on a connection of BullMQ's own, so that this one's answers say nothing about it. */
  async runApart<T>(limit: number, command: (session: Session) => Promise<T>): Promise<T> {
    const stopTimer = startPatientTimer(limit, () => this.end(new SilenceError()));
    try {
      return await raceSignal(command(this), this.signal);
    } finally {
      stopTimer();
    }
  }

  script<T>(name: ScriptName, ...args: (string | number)[]): Promise<T> {
    return this.scriptAt(this.#keyStart, name, ...args);
  }

  /**
   * A cluster routes a script by its two keys, which never exist. It refuses them without a hash tag. And while it moves
   * their slot it says to try again, where with one key the script would run on a node that lacks the jobs.
   */
  async scriptAt<T>(keyStart: string, name: ScriptName, ...args: (string | number)[]): Promise<T> {
    const answer = await this.client.runCommand(`asyncTask:${name}`, [keyStart, `${keyStart}:`, ...args, Date.now()]);
    // A command of many steps is not silent for as long as they take together.
    this.#answers++;
    return answer as T;
  }

  /** Disconnects at once, because `queue.close()` waits for an answer. */
  readonly end = (cause: unknown): void => {
    if (this.signal.aborted) return;
    this.#ending.abort(cause);
    for (const { reject } of this.#pending) reject(cause);
    this.queue.getBackend().close(true).catch(() => {});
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
