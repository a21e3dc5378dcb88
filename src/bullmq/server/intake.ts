import { onAbort } from "../../toolkit/cancellation/signal.ts";
import type { Job } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import { createWorker, type QueueWorker } from "../redis/internals.ts";
import type { Session } from "../redis/session.ts";
import { pause } from "../redis/timing.ts";
import { HeldJob } from "./held_job.ts";

/** An idle server looks this often even if it is not woken, as one that died may have taken the signal. */
const LOOK_MS = 1000;
/** BullMQ waits up to ten seconds while a job is delayed, and one more before it gives up on its connection. */
const LONGEST_WAIT_MS = 11_000;
/** How long after a worker's failure the next look begins, and so how often Redis is asked for a connection. */
const REST_MS = 250;

type Look = (worker: QueueWorker, token: string, session: Session) => Promise<Job | undefined>;

/**
 * Takes jobs through BullMQ's `Worker`, which does the waiting, the limits and the stalls. It has no processor, as with
 * one it would fail a job when Redis refuses a step. It keeps to one connection, so each session gets its own.
 */
export class Intake {
  readonly #connection: Connection;
  readonly #stallTimeout: number;
  readonly #closing: AbortSignal;
  readonly #workers = new WeakMap<Session, QueueWorker>();
  #rest: Promise<void> | undefined;

  constructor(connection: Connection, stallTimeout: number, closing: AbortSignal) {
    this.#connection = connection;
    this.#stallTimeout = stallTimeout;
    this.#closing = closing;
  }

  /** Locks the next job, if there is one now. */
  take(): Promise<HeldJob | undefined> {
    return this.#look((worker, token) => worker.getNextJob(token, { block: false }));
  }

  /** Locks the next job, if one comes soon. */
  wait(): Promise<HeldJob | undefined> {
    return this.#look(
      async (worker, token, session) =>
        await worker.getNextJob(token, { block: true }) ?? await this.#lookAfterLimit(worker, token, session),
      LONGEST_WAIT_MS,
    );
  }

  /** The worker of a session that is connected. It ends with that, at its first error, or when the server closes. */
  workerOf(session: Session): QueueWorker {
    return this.#workers.get(session) ?? this.#workers.set(session, this.#open(session)).get(session)!;
  }

  async #look(look: Look, waitMs?: number): Promise<HeldJob | undefined> {
    const command = async (session: Session): Promise<HeldJob | undefined> => {
      const token = crypto.randomUUID();
      // If the answer is lost, the lock of its job runs out.
      const job = await look(this.workerOf(session), token, session);
      return job && new HeldJob(this.#connection, job, token);
    };
    await this.#rest;
    // Only the close fails it.
    return await this.#connection.persist(command, this.#closing, waitMs).catch(() => undefined);
  }

  /** Under a rate limit, `getNextJob` returns at once. */
  async #lookAfterLimit(worker: QueueWorker, token: string, { queue }: Session): Promise<Job | undefined> {
    const left = await queue.getRateLimitTtl();
    if (left > 0 && await queue.getGlobalRateLimit()) await pause(Math.min(left, LOOK_MS), this.#closing);
    return this.#closing.aborted ? undefined : await worker.lookDespiteLimit(token);
  }

  #open(session: Session): QueueWorker {
    for (const signal of [session.signal, this.#closing]) signal.throwIfAborted();
    const { bullmq, queue, prefix } = this.#connection.config;
    const worker = createWorker(bullmq, queue, {
      connection: session.client,
      prefix,
      drainDelay: LOOK_MS / 1000,
      lockDuration: this.#stallTimeout,
      stalledInterval: Math.ceil(this.#stallTimeout / 2),
      // BullMQ would also count the stalls that are no fault of the job.
      maxStalledCount: 2 ** 31,
    });
    const close = (): void => {
      for (const detach of detachers) detach();
      this.#workers.delete(session);
      worker.close(true).catch(() => {});
    };
    const detachers = [session.signal, this.#closing].map((signal) => onAbort(signal, close));
    // BullMQ never mends a connection that was refused. The session stays, or the answer to a look could be lost.
    worker.on("error", (error) => {
      if (this.#workers.get(session) !== worker) return;
      close();
      this.#rest = pause(REST_MS, this.#closing);
      this.#connection.noteError(error);
    });
    return worker;
  }
}
