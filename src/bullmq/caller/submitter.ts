import type { NewJob } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { Session } from "../redis/session.ts";
import { startPatientTimer } from "../redis/timing.ts";
import { Batches, type Outgoing } from "./batches.ts";

/** A job that is ready to be stored. */
export interface Submission extends NewJob {
  readonly size: number;
  /** Whether an earlier job may have had its id. */
  readonly hasGivenId: boolean;
  /** The text of each of its SharedData, by id. It is written only if Redis lacks it. */
  readonly shared: readonly (readonly [id: string, text: () => string])[];
}

interface Entry extends Outgoing {
  data: Submission | undefined;
  stopTimer(): void;
  resolve(): void;
  reject(error: unknown): void;
}

/** Adds submitted jobs to the queue. Each waits for as long as Redis takes those before it, and `redisTimeout` more. */
export class Submitter {
  readonly #connection: Connection;
  readonly #batches = new Batches<Entry>((batch) => this.#deliver(batch));
  #batchesTaken = 0;
  /** Why Redis has not taken the current batch. */
  #refusal: unknown;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  add(job: Submission): Promise<void> {
    return new Promise((resolve, reject) => {
      const entry: Entry = { data: job, size: job.size, stopTimer: () => {}, resolve, reject };
      this.#limitWait(entry);
      this.#batches.add(entry);
    });
  }

  #limitWait(entry: Entry): void {
    const takenBefore = this.#batchesTaken;
    entry.stopTimer = startPatientTimer(this.#connection.config.redisTimeout, () => {
      if (this.#batchesTaken > takenBefore) return this.#limitWait(entry);
      entry.reject(this.#connection.silenceError(`submit task "${entry.data!.name}"`, this.#refusal));
      entry.data = undefined;
      this.#batches.prune();
    });
  }

  async #deliver(batch: Entry[]): Promise<void> {
    try {
      await this.#connection.persist((session) =>
        this.#send(session, batch).catch((error) => Promise.reject(this.#refusal = error))
      );
      for (const entry of batch) entry.resolve();
    } catch (error) {
      for (const entry of batch) entry.reject(error);
    }
    for (const entry of batch) entry.stopTimer();
    this.#refusal = undefined;
  }

  /** Safe to repeat, as BullMQ ignores a job whose id it already has. */
  async #send(session: Session, batch: Entry[]): Promise<void> {
    const wanted = batch.flatMap(({ data }) => data ?? []);
    if (wanted.length === 0) return;
    const jobs = await withoutIdsInUse(session, wanted);
    const shared = new Map(jobs.flatMap((job) => job.shared));
    await Promise.all(Array.from(shared, async ([id, text]) => {
      const jobIds = jobs.filter((job) => job.shared.some(([own]) => own === id)).map(({ opts }) => opts.jobId);
      if (!await session.script("share", id, "", ...jobIds)) await session.script("share", id, text(), ...jobIds);
    }));
    if (jobs.length > 0) await session.queue.addBulk(jobs);
    // The jobs are there, and without this a server only clears up later.
    const sharedIds = new Set(wanted.flatMap((job) => job.shared.map(([id]) => id)));
    if (sharedIds.size > 0) await session.script("settle", ...sharedIds).catch(() => {});
    this.#batchesTaken++;
  }
}

/**
 * BullMQ would ignore such a job too. But if the one that has its id were removed just before, it would add the job, whose
 * SharedData may have gone with that one.
 */
async function withoutIdsInUse(session: Session, jobs: Submission[]): Promise<Submission[]> {
  const givenIds = jobs.filter((job) => job.hasGivenId).map(({ opts }) => opts.jobId);
  if (givenIds.length === 0) return jobs;
  const inUse = new Set(await session.script<string[]>("vacate", ...givenIds));
  return jobs.filter(({ opts }) => !inUse.has(opts.jobId));
}
