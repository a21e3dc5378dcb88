import { orElse } from "../../base/untrusted.ts";
import { exponentialBackoff } from "../../toolkit/retry/backoff.ts";
import { messageOf } from "../../values/error_classes.ts";
import { keepForOf, replyAddressOf } from "../format/documents.ts";
import type { Backend, Job } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { Hold } from "../redis/scripts.ts";
import type { Session } from "../redis/session.ts";

/** BullMQ's code for a lock that has run out, and how long one lasts that is taken again only for a move. */
const NO_LOCK = -2;
const RELOCK_MS = 5000;
const MAX_STACKS = 10;
const MAX_REASON_LENGTH = 2000;
const MAX_STACK_LENGTH = 20_000;

type Move = (backend: Backend) => Promise<unknown>;

/** How a job has ended. `kind` and `body` are those of a letter. */
export interface Outcome {
  readonly kind: "result" | "error" | "refused" | "stalled";
  readonly body: string;
  /** What BullMQ shows of a failure. */
  readonly error?: unknown;
}

/** A job that this server has locked, and all that it writes about it. Each step is repeated until Redis takes it. */
export class HeldJob {
  readonly job: Job;
  readonly token: string;
  /** Not checked yet. */
  readonly data: unknown;
  /** The inbox of its caller. A job without one keeps its own outcome. */
  readonly replyTo: string | undefined;
  readonly #connection: Connection;
  /** Whether a stall would now be put down to this job's killing its server. */
  #isAnswerable = false;

  constructor(connection: Connection, job: Job, token: string) {
    this.job = { ...job, opts: { attempts: 0, ...job.opts } };
    this.token = token;
    this.data = orElse(() => JSON.parse(job.data), null);
    this.replyTo = replyAddressOf(this.data);
    this.#connection = connection;
  }

  get hasAttemptsLeft(): boolean {
    return !this.replyTo && this.job.attemptsMade + 1 < this.job.opts.attempts!;
  }

  /** Resolves to how many servers have died while they ran it. If it is not to run, it is finished instead. */
  async claim(inboxKey: string, isStarting: boolean): Promise<number | undefined> {
    type Verdict = ["run", deaths: number] | ["done", kind: string, reason: string] | ["dropped"];
    const verdict = await this.#connection.script<Verdict>("claim", this.job.id, inboxKey, Number(isStarting));
    if (verdict[0] === "run") {
      this.#isAnswerable = isStarting;
      return verdict[1];
    }
    await (verdict[0] === "done" && !this.replyTo
      ? this.#connection.persist((session) => this.#seal(session, verdict[1], verdict[2]))
      : this.drop());
  }

  /** Takes what the renewal of its lock has found. */
  noteHold(hold: Hold): void {
    if (hold !== "lost" || !this.#isAnswerable) return;
    this.#isAnswerable = false;
    this.#connection.script("pardon", this.job.id).catch(this.#connection.noteError);
  }

  postProgress(body: string): Promise<unknown> {
    return this.#connection.script("reply", this.job.id, this.#connection.inboxKey(this.replyTo!), "progress", body);
  }

  /**
   * Writes the outcome, calls `onWritten`, and finishes the job. So a crash at any point can repeat the task, and cannot
   * lose its result. The steps are repeated together, as a failover may have undone the first.
   */
  end({ kind, body, error }: Outcome, onWritten: () => void): Promise<void> {
    const { job: { id, timestamp }, replyTo } = this;
    const { failedReason, stacktrace } = kind === "result" ? this.#earlierFailures() : this.#failure(error);
    return this.#connection.persist(async (session) => {
      let finishing;
      if (replyTo) {
        await session.script("reply", id, this.#connection.inboxKey(replyTo), kind, body);
        finishing = kind === "result" || kind === "error" ? this.#complete(session) : this.#fail(session, failedReason);
      } else {
        const args = [id, timestamp, keepForOf(this.data) ?? "", kind, body, failedReason, stacktrace];
        const [firstKind, reason] = await session.script<string[]>("record", ...args);
        finishing = this.#seal(session, firstKind, reason);
      }
      onWritten();
      await finishing;
    });
  }

  /** Finishes a job that has nothing more to say. */
  drop(): Promise<void> {
    return this.#connection.persist((session) => this.#complete(session));
  }

  /** Counts a failed attempt, and lets the next follow after a while. */
  retryLater(error: unknown): Promise<void> {
    const delay = exponentialBackoff({ initial: 1000, max: 60_000, jitter: 0.5 })(this.job.attemptsMade);
    return this.#delay(Math.round(delay), { fieldsToUpdate: { ...this.#failure(error), asyncTaskRun: "" } });
  }

  /** Gives it to the next server that is free. */
  handBack(): Promise<void> {
    return this.#connection.persist(async (session) => {
      await this.#move(session, (backend) => backend.moveJobFromActiveToWait(this.job.id, this.token));
      await session.script("wake");
    });
  }

  /** Takes it out of the way of other jobs for `ms`. */
  putOff(ms: number): Promise<void> {
    return this.#delay(ms, { skipAttempt: true });
  }

  #delay(ms: number, options: object): Promise<void> {
    const move: Move = (backend) => backend.moveToDelayed(this.job.id, Date.now(), ms, this.token, options);
    return this.#connection.persist((session) => this.#move(session, move));
  }

  #complete(session: Session): Promise<void> {
    const { job, token } = this;
    const remove = job.opts.removeOnComplete ?? true;
    return this.#move(session, (backend) => backend.moveToCompleted(job, null, remove, token, false));
  }

  #fail(session: Session, reason: string): Promise<void> {
    const { job, token } = this;
    // In the same step, or a retry from a dashboard could find it done.
    const fields = { asyncTaskDone: "" };
    return this.#move(
      session,
      (backend) => backend.moveToFailed(job, reason, job.opts.removeOnFail, token, false, fields),
    );
  }

  /** Without a `kind`, BullMQ has finished the job already. */
  async #seal(session: Session, kind: string | undefined, reason: string): Promise<void> {
    if (kind) await (kind === "result" ? this.#complete(session) : this.#fail(session, reason));
    await session.script("seal", this.job.id, this.job.timestamp, keepForOf(this.data) ?? "");
  }

  /** If the job is no longer this server's, an earlier try has moved it, or whoever has it now will. */
  async #move(session: Session, move: Move): Promise<void> {
    this.#isAnswerable = false;
    try {
      await move(session.backend);
    } catch (error) {
      const { code } = Object(error);
      if (!(code < 0)) throw error;
      if (code !== NO_LOCK) return;
      const [hold] = await session.script<Hold[]>("keep", RELOCK_MS, this.job.id, this.token);
      if (hold === "held") await move(session.backend);
    }
  }

  #earlierFailures(): { failedReason: string; stacktrace: string } {
    return { failedReason: "", stacktrace: this.job.stacktrace ?? "[]" };
  }

  #failure(error: unknown): { failedReason: string; stacktrace: string } {
    const reason = orElse(() => error instanceof Object && !(error instanceof Error) && JSON.stringify(error), "");
    const failedReason = (reason || messageOf(error)).slice(0, MAX_REASON_LENGTH);
    const stack = `${Object(error).stack ?? failedReason}`.slice(0, MAX_STACK_LENGTH);
    const earlier: unknown[] = orElse(() => [...JSON.parse(this.#earlierFailures().stacktrace)], []);
    return { failedReason, stacktrace: JSON.stringify([...earlier, stack].slice(-MAX_STACKS)) };
  }
}
