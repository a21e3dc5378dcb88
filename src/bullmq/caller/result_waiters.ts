import { type Deferred, deferred } from "../../base/deferred.ts";
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import type { ErrorClass } from "../../values/error_classes.ts";
import { QueueJobError } from "../errors.ts";
import type { Connection } from "../redis/connection.ts";
import type { Session } from "../redis/session.ts";
import { pause } from "../redis/timing.ts";
import type { JobStatus } from "../types.ts";
import { readReply } from "./replies.ts";
import { storedId } from "./submissions.ts";

const LONGEST_TICK_MS = 1000;
const JOBS_PER_TICK = 1000;

type Found = [state: JobStatus, taskName?: string, kind?: string | null, body?: string, failedReason?: string | null];

/**
 * Waits for the outcomes of submitted jobs. A letter says when to look again. None comes for a job that is removed by
 * other means, so the jobs are also looked up in turn.
 */
export class ResultWaiters {
  readonly #connection: Connection;
  readonly #inboxKey: string;
  readonly #errors: readonly ErrorClass[];
  /** By stored id, the one that was looked up longest ago first. */
  readonly #waiting = new Map<string, Set<Deferred<void>>>();
  #isPolling = false;

  constructor(connection: Connection, inboxKey: string, errors: readonly ErrorClass[]) {
    this.#connection = connection;
    this.#inboxKey = inboxKey;
    this.#errors = errors;
  }

  async result(id: string, signal: AbortSignal | undefined): Promise<unknown> {
    const jobId = storedId(id);
    for (let hasWaited = false;; hasWaited = true) {
      signal?.throwIfAborted();
      const look = (session: Session): Promise<Found> =>
        session.script("look", jobId, this.#inboxKey, Number(hasWaited));
      // From before the look, whose answer the letter may overtake.
      const news = this.#listen(jobId);
      const waiting = async (): Promise<Found | undefined> => {
        const looking = this.#connection.within(`read the result of job "${id}"`, look);
        // The news may be a failure.
        const found = await Promise.race([looking, news.promise.then(() => looking)]);
        return isOpen(found[0]) ? void await news.promise : found;
      };
      const found = await raceSignal(waiting(), signal).finally(() => this.#forget(jobId, news));
      if (found) return this.#open(id, found);
    }
  }

  /** The job may have ended. */
  wake(jobId: string): void {
    for (const news of this.#waiting.get(jobId) ?? []) news.resolve();
  }

  rejectAll(error: unknown): void {
    for (const all of this.#waiting.values()) for (const news of all) news.reject(error);
  }

  #listen(jobId: string): Deferred<void> {
    const news = deferred();
    this.#waiting.set(jobId, (this.#waiting.get(jobId) ?? new Set()).add(news));
    if (!this.#isPolling) this.#poll();
    return news;
  }

  #forget(jobId: string, news: Deferred<void>): void {
    const all = this.#waiting.get(jobId)!;
    if (all.delete(news) && all.size === 0) this.#waiting.delete(jobId);
  }

  async #poll(): Promise<void> {
    const connection = this.#connection;
    this.#isPolling = true;
    while (this.#waiting.size > 0 && !connection.signal.aborted) {
      await pause(Math.min(connection.config.redisTimeout / 4, LONGEST_TICK_MS), connection.signal);
      const ids = this.#nextIds();
      if (ids.length === 0) break;
      try {
        const states = await connection.within(
          "wait for a job",
          (session) => session.script<JobStatus[]>("states", ...ids),
        );
        ids.forEach((id, index) => isOpen(states[index]) || this.wake(id));
      } catch (error) {
        this.rejectAll(error);
      }
    }
    this.#isPolling = false;
  }

  #nextIds(): string[] {
    const count = Math.min(this.#waiting.size, JOBS_PER_TICK);
    const entries = this.#waiting.entries();
    return Array.from({ length: count }, () => {
      const [id, all] = entries.next().value!;
      this.#waiting.delete(id);
      this.#waiting.set(id, all);
      return id;
    });
  }

  #open(id: string, [state, taskName = "", kind, body = "", failedReason]: Found): unknown {
    const letter = { kind: kind === "cancelled" ? "error" : kind ?? "", job: id, body };
    const reply = readReply(letter, taskName, this.#connection.config, this.#errors);
    if (reply?.kind === "result" && state === "completed") return reply.value;
    if (reply && reply.kind !== "result") throw reply.value;
    const why = state === "unknown"
      ? 'Redis does not know it. It was never submitted to this queue, was removed, or is past its "keepFor".'
      : `another program or an earlier release has ended it${failedReason ? `: ${failedReason}` : ""}`;
    throw new QueueJobError(`Cannot read the result of job "${id}": ${why}`);
  }
}

function isOpen(state: JobStatus): boolean {
  return state === "waiting" || state === "running";
}
