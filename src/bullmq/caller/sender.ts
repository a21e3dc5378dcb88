import { deferred } from "../../base/deferred.ts";
import type { SharedValue } from "../../values/shared_data.ts";
import { storedPriority } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { Session } from "../redis/session.ts";
import { Batches } from "./batches.ts";
import type { QueueJob } from "./queue_job.ts";
import type { SharedStore } from "./shared_store.ts";

/** Adds the jobs of calls to the queue, each after its SharedData. */
export class Sender {
  readonly #connection: Connection;
  readonly #store: SharedStore;
  readonly #onRefused: (job: QueueJob, error: unknown) => void;
  readonly #batches = new Batches<QueueJob>((batch) => this.#deliver(batch));

  constructor(connection: Connection, store: SharedStore, onRefused: (job: QueueJob, error: unknown) => void) {
    this.#connection = connection;
    this.#store = store;
    this.#onRefused = onRefused;
  }

  add(job: QueueJob): void {
    this.#batches.add(job);
  }

  prune(): void {
    this.#batches.prune();
  }

  async #deliver(batch: QueueJob[]): Promise<void> {
    const { promise, resolve } = deferred();
    try {
      await this.#connection.within("queue a task", (session) => this.#send(session, batch, promise));
      for (const job of batch) job.data = undefined;
    } catch (error) {
      for (const job of batch) this.#onRefused(job, error);
    }
    resolve();
  }

  /** Safe to repeat, as BullMQ ignores a job whose id it already has. */
  async #send(session: Session, batch: QueueJob[], sending: Promise<void>): Promise<void> {
    const shared = new Map<SharedValue, string>();
    for (const { call } of batch) for (const value of call.prepared?.shared ?? []) shared.set(value, call.name);
    await Promise.all(Array.from(shared, ([value, taskName]) => this.#store.provide(session, value, taskName)));
    const wanted = batch.filter((job) => job.data);
    if (wanted.length === 0) return;
    for (const job of wanted) job.sending = sending;
    await session.queue.addBulk(wanted.map(({ id, call, data }) => ({
      name: call.name,
      data,
      opts: {
        jobId: id,
        priority: storedPriority(call.settings.priority),
        removeOnComplete: true,
        removeOnFail: true,
      },
    })));
  }
}
