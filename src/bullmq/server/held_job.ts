import { orElse } from "../../base/untrusted.ts";
import { nextTurn } from "../../platform/event_loop.ts";
import { exponentialBackoff } from "../../toolkit/retry/backoff.ts";
import { messageOf } from "../../values/error_classes.ts";
import { keepForOf, replyAddressOf } from "../format/documents.ts";
import type { Job, JobClass, JobOptions } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { Hold } from "../redis/internals.ts";
import type { Session } from "../redis/session.ts";

/** BullMQ's code for a lock that has run out, and how long one lasts that is taken again only for a move. */
const NO_LOCK = -2;
const RELOCK_MS = 5000;
const MAX_STACKS = 10;
const MAX_REASON_LENGTH = 2000;
const MAX_STACK_LENGTH = 20_000;

/** How a job has ended. `kind` and `body` are those of a letter. */
export interface Outcome {
  readonly kind: "result" | "error" | "refused" | "stalled";
  readonly body: string;
  /** What BullMQ shows of a failure. */
  readonly error?: unknown;
}

/** What BullMQ keeps of an error. */
interface Failure {
  readonly message: string;
  readonly stack: string;
}

/** A job that this server has locked, and all that it writes about it. Each step is repeated until Redis takes it. */
export class HeldJob {
  /** Its data is not checked yet. */
  readonly job: Job;
  readonly token: string;
  /** The inbox of its caller. A job without one keeps its own outcome. */
  readonly replyTo: string | undefined;
  readonly #connection: Connection;
  /** Whether a stall would now be put down to this job's killing its server. */
  #isAnswerable = false;

  constructor(connection: Connection, job: Job, token: string) {
    this.job = job;
    this.token = token;
    this.replyTo = replyAddressOf(job.data);
    this.#connection = connection;
  }

  get hasAttemptsLeft(): boolean {
    return !this.replyTo && this.job.attemptsMade + 1 < this.job.opts.attempts!;
  }

  /** Resolves to how many servers have died while they ran it. If it is not to run, it is finished instead. */
  async claim(inboxKey: string, isStarting: boolean): Promise<number | undefined> {
    type Verdict = ["run", deaths: number] | ["done", kind: string, reason: string] | ["dropped"];
    const { id, timestamp, attemptsMade, stalledCounter } = this.job;
    const args = [id, timestamp, attemptsMade, stalledCounter, inboxKey, Number(isStarting)];
    const verdict = await this.#connection.script<Verdict>("claim", ...args);
    if (verdict[0] === "run") {
      this.#isAnswerable = isStarting;
      return verdict[1];
    }
    await (verdict[0] === "done" && !this.replyTo
      ? this.#connection.persist((session) => this.#seal(session, verdict[1], failureOf(verdict[2])))
      : this.drop());
  }

  /** Makes its lock last for another `ms`. */
  async keep(session: Session, ms: number): Promise<Hold> {
    const { job: { id, timestamp }, token } = this;
    if (await this.#on(session).extendLock(token, ms)) return "held";
    const hold = await session.script<Hold>("relock", id, timestamp, token, ms);
    if (hold === "lost" && this.#isAnswerable) {
      this.#isAnswerable = false;
      this.#connection.script("pardon", id).catch(this.#connection.noteError);
    }
    return hold;
  }

  postProgress(body: string): Promise<unknown> {
    return this.#connection.persist((session) => this.#reply(session, "progress", body));
  }

  /**
   * Writes the outcome, and then finishes the job. So a crash at any point can repeat the task, and cannot lose its
   * result. The steps are repeated together, as a failover may have undone the first.
   *
   * `onLeaving` is called once BullMQ has sent the second. A look for the next job then comes after it, and is not held
   * back by the queue's global concurrency.
   */
  end({ kind, body, error }: Outcome, onLeaving: () => void): Promise<void> {
    const { job: { id, timestamp, attemptsMade, data }, replyTo } = this;
    const failure = failureOf(kind === "result" ? "" : error);
    return this.#connection.persist(async (session) => {
      let finishing;
      if (replyTo) {
        await this.#reply(session, kind, body);
        finishing = kind === "result" || kind === "error" ? this.#complete(session) : this.#fail(session, failure);
      } else {
        const args = [id, timestamp, attemptsMade, keepForOf(data) ?? "", kind, body, failure.message];
        const [firstKind, reason] = await session.script<string[]>("record", ...args);
        finishing = this.#seal(session, firstKind, reason === failure.message ? failure : failureOf(reason));
      }
      nextTurn(onLeaving);
      await finishing;
    });
  }

  /** Finishes a job that has nothing more to say. */
  drop(): Promise<void> {
    return this.#connection.persist((session) => this.#complete(session));
  }

  /** Counts a failed attempt, and lets the next follow after a while. */
  retryLater(error: unknown): Promise<void> {
    const backoff = Math.round(exponentialBackoff({ initial: 1000, max: 60_000, jitter: 0.5 })(this.job.attemptsMade));
    const failure = { name: "Error", ...failureOf(error) };
    return this.#connection.persist((session) =>
      this.#move(session, (job) => job.moveToFailed(failure, this.token), { backoff })
    );
  }

  /** Gives it to the next server that is free. */
  handBack(): Promise<void> {
    return this.#connection.persist(async (session) => {
      await this.#move(session, (job) => job.moveToWait(this.token));
      await session.script("wake");
    });
  }

  /** Takes it out of the way of other jobs for `ms`. */
  putOff(ms: number): Promise<void> {
    return this.#connection.persist((session) =>
      this.#move(session, (job) => job.moveToDelayed(Date.now() + ms, this.token))
    );
  }

  #reply(session: Session, kind: string, body: string): Promise<unknown> {
    const { id, attemptsMade } = this.job;
    return session.script("reply", id, attemptsMade, this.#connection.inboxKey(this.replyTo!), kind, body);
  }

  #complete(session: Session): Promise<void> {
    const removeOnComplete = this.job.opts.removeOnComplete ?? this.replyTo !== undefined;
    return this.#move(session, (job) => job.moveToCompleted(null, this.token, false), { removeOnComplete });
  }

  #fail(session: Session, failure: Failure): Promise<void> {
    return this.#move(session, (job) => job.moveToFailed({ name: "UnrecoverableError", ...failure }, this.token));
  }

  /** Without a `kind`, BullMQ has finished the job already. */
  async #seal(session: Session, kind: string | undefined, failure: Failure): Promise<void> {
    if (kind) await (kind === "result" ? this.#complete(session) : this.#fail(session, failure));
    await session.script("seal", this.job.id, this.job.timestamp, keepForOf(this.job.data) ?? "");
  }

  /** If the job is no longer this server's, an earlier try has moved it, or whoever has it now will. */
  async #move(session: Session, move: (job: Job) => Promise<unknown>, options?: JobOptions): Promise<void> {
    this.#isAnswerable = false;
    try {
      await move(this.#on(session, options));
    } catch (error) {
      const { code } = Object(error);
      if (!(code < 0)) throw error;
      if (code === NO_LOCK && await this.keep(session, RELOCK_MS) === "held") await move(this.#on(session, options));
    }
  }

  /** A job of BullMQ keeps to the connection that it came by, and a move changes it. So each step gets a copy. */
  #on({ queue }: Session, options?: JobOptions): Job {
    const { constructor, id, name, data, opts, attemptsMade, stacktrace } = this.job;
    const copy = new (constructor as JobClass)(
      queue,
      name,
      data,
      { stackTraceLimit: MAX_STACKS, ...opts, ...options },
      id,
    );
    return Object.assign(copy, { attemptsMade, stacktrace: [...stacktrace] });
  }
}

function failureOf(error: unknown): Failure {
  const json = orElse(() => error instanceof Object && !(error instanceof Error) && JSON.stringify(error), "");
  const message = (json || messageOf(error)).slice(0, MAX_REASON_LENGTH);
  return { message, stack: `${Object(error).stack ?? message}`.slice(0, MAX_STACK_LENGTH) };
}
