import { QueueUnavailableError, reasonOf } from "../errors.ts";
import type { QueueConfig } from "./bullmq.ts";
import { Session, SilenceError } from "./session.ts";
import { pause } from "./timing.ts";

const SHORTEST_REST_MS = 50;
const LONGEST_REST_MS = 500;
const LEAST_PATIENCE_MS = 200;
const MOST_PATIENCE_MS = 5000;
/**
 * Connecting takes several round trips, and for a Sentinel or a Cluster several connections. The limits take turns:
 * a short one soon leaves a primary that is frozen, and a long one gets past a name server that is dead.
 */
const CONNECTING_MS = [3000, 6000, 12_000];

/** The errors of a Redis that is there and is still the primary. Any other calls for a new connection. */
const PLAIN_REFUSAL = /^(OOM|NOREPLICAS|MISCONF|BUSY|NOPERM|WRONGTYPE|ERR)\b(?!.*READONLY)/;
/** Those of a cluster that is moving the queue. Its client follows by itself. */
const REDIRECTION = /^Too many Cluster redirections.*\b(ASK|TRYAGAIN|MOVED)\b/;

export type Command<T> = (session: Session) => Promise<T>;

export interface LineOptions {
  /** Further options for BullMQ. */
  readonly queueOptions: object;
  /** Hears of each failure. If it throws, the command is given up. */
  onError(error: unknown): void;
}

/** How long a connection may be silent. It leaves half of `redisTimeout` to replace it. */
export function patienceOf({ redisTimeout }: QueueConfig): number {
  return Math.min(Math.max(redisTimeout / 2, LEAST_PATIENCE_MS), MOST_PATIENCE_MS);
}

/** A way to Redis that outlasts any trouble: it repeats commands, and replaces its connection. It connects on demand. */
export class Line {
  readonly #config: QueueConfig;
  readonly #options: LineOptions;
  readonly #closing = new AbortController();
  #session: Session | undefined;
  /** Shared, so that a thousand waiting commands cost one timer and one connection. */
  #rest: Promise<void> | undefined;
  #failures = 0;
  /** The sessions in a row that have not connected. */
  #inVain = 0;

  constructor(config: QueueConfig, options: LineOptions) {
    this.#config = config;
    this.#options = options;
  }

  get isConnected(): boolean {
    return this.#session?.isConnected ?? false;
  }

  /** Aborts when it is closed. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  /**
   * Runs `command`, which must be safe to repeat, until it succeeds. `signal` and `close` prevent a further try. `waitMs`
   * is how long it may wait on purpose, on a connection of BullMQ's own.
   */
  async persist<T>(command: Command<T>, signal?: AbortSignal, waitMs?: number): Promise<T> {
    let patience = patienceOf(this.#config);
    while (true) {
      if (!this.isConnected) await this.#rest;
      this.signal.throwIfAborted();
      signal?.throwIfAborted();
      let session;
      try {
        session = this.#session?.signal.aborted === false ? this.#session : this.#connect();
        if (!session.isConnected) await session.whenConnected();
        else {
          const answer = await (waitMs ? session.runApart(patience + waitMs, command) : session.run(patience, command));
          this.#failures = 0;
          return answer;
        }
      } catch (error) {
        this.signal.throwIfAborted();
        if (error instanceof SilenceError && session?.client) patience *= 2;
        if (![PLAIN_REFUSAL, REDIRECTION].some((pattern) => pattern.test(reasonOf(error)))) session?.end(error);
        this.#options.onError(error);
        await (this.#rest ??= this.#takeRest());
      }
    }
  }

  /** Drops the connection. The next command makes a new one. */
  hangUp(cause: unknown): void {
    this.#session?.end(cause);
  }

  close(): void {
    this.#closing.abort(new QueueUnavailableError("The connection to Redis was closed"));
    this.hangUp(this.signal.reason);
  }

  #connect(): Session {
    this.#inVain = this.#session && !this.#session.client ? this.#inVain + 1 : 0;
    const patience = CONNECTING_MS[this.#inVain % CONNECTING_MS.length];
    return this.#session = new Session(this.#config, this.#options.queueOptions, patience);
  }

  async #takeRest(): Promise<void> {
    await pause(Math.min(SHORTEST_REST_MS * 2 ** this.#failures++, LONGEST_REST_MS), this.signal);
    this.#rest = undefined;
  }
}
