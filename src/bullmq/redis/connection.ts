import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import { messageOf } from "../../values/error_classes.ts";
import { QueueUnavailableError } from "../errors.ts";
import { remedyFor } from "./address.ts";
import type { QueueConfig } from "./bullmq.ts";
import { type Command, Line } from "./line.ts";
import { INBOX, SHARED } from "./scripts.ts";
import type { ScriptName, Session } from "./session.ts";
import { startPatientTimer } from "./timing.ts";

/** One side's hold on a queue: its keys, its line for commands, and the bounds on waiting for Redis. */
export class Connection {
  readonly config: QueueConfig;
  /** The latest trouble, to explain a silence. */
  lastError: unknown;
  /** Whether Redis has ever answered. Until then, a fault in the set-up fails a command at once. */
  hasWorked = false;
  readonly #line: Line;
  readonly #onError: ((error: unknown) => void) | undefined;
  #checked: Promise<void> | undefined;

  constructor(config: QueueConfig, onError?: (error: unknown) => void) {
    this.config = config;
    this.#onError = onError;
    this.#line = new Line(config, { queueOptions: {}, onError: (error) => this.#onFailure(error) });
  }

  readonly noteError = (error: unknown): void => {
    if (this.signal.aborted) return;
    this.lastError = error;
    this.#onError?.(error);
  };

  get isConnected(): boolean {
    return this.#line.isConnected;
  }

  /** Aborts when it is closed. */
  get signal(): AbortSignal {
    return this.#line.signal;
  }

  key(suffix: string): string {
    return `${this.config.prefix}:${this.config.queue}:${suffix}`;
  }

  inboxKey(id: string): string {
    return this.key(INBOX + id);
  }

  sharedKey(id: string): string {
    return this.key(SHARED + id);
  }

  /** A blocking command needs a line to itself. */
  blockingLine(): Line {
    const queueOptions = { skipMetasUpdate: true, skipVersionCheck: true };
    return new Line(this.config, { queueOptions, onError: this.noteError });
  }

  /** Resolves once Redis has answered as it should. After a fault in the set-up, the next call tries again. */
  check(): Promise<void> {
    return this.#checked ??= this.#line.persist((session) => this.#probe(session)).catch((error) => {
      this.#checked = undefined;
      throw error;
    });
  }

  /** Runs `command`, which must be safe to repeat, until it succeeds, `signal` aborts or this is closed. */
  persist<T>(command: Command<T>, signal?: AbortSignal, waitMs?: number): Promise<T> {
    const run = (): Promise<T> => this.#line.persist(command, signal, waitMs);
    return this.hasWorked ? run() : this.check().then(run);
  }

  script<T>(name: ScriptName, ...args: (string | number)[]): Promise<T> {
    return this.persist((session) => session.script<T>(name, ...args));
  }

  /** As `persist`, but for `redisTimeout` at most. `action` completes "Cannot …". */
  async within<T>(action: string, command: Command<T>): Promise<T> {
    const limit = new AbortController();
    let refusal: unknown;
    const stopTimer = startPatientTimer(
      this.config.redisTimeout,
      () => limit.abort(this.silenceError(action, refusal)),
    );
    const attempt: Command<T> = (session) => command(session).catch((error) => Promise.reject(refusal = error));
    try {
      return await raceSignal(this.persist(attempt, limit.signal), limit.signal);
    } finally {
      stopTimer();
    }
  }

  /** The error for a wait that has run out. `action` completes "Cannot …". */
  silenceError(action: string, refusal?: unknown): QueueUnavailableError {
    const cause = this.lastError ?? refusal;
    const limit = `the "redisTimeout" of ${this.config.redisTimeout} ms${cause ? ` (${messageOf(cause)})` : ""}`;
    const what = Object(cause).name === "ReplyError"
      ? `Redis refused commands for ${limit}`
      : `Redis did not answer within ${limit}. Check that it runs, and that "connection" points to it.`;
    return new QueueUnavailableError(`Cannot ${action}: ${what}`, { cause });
  }

  close(): void {
    this.#line.close();
  }

  async #probe(session: Session): Promise<void> {
    const answer = await session.script<unknown[]>("probe");
    if (answer?.[0] !== 1 || answer[1] !== "text") throw new TypeError("the client maps its replies to other types");
    this.hasWorked = true;
  }

  #onFailure(cause: unknown): void {
    const remedy = !this.hasWorked && remedyFor(cause);
    if (!remedy) return this.noteError(cause);
    this.#line.hangUp(cause);
    const message = `Cannot use Redis for queue "${this.config.queue}": ${messageOf(cause)}\n${remedy}`;
    throw new QueueUnavailableError(message, { cause });
  }
}
