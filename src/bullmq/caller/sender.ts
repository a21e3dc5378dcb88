import { deferred } from "../../base/deferred.ts";
import { Deque } from "../../base/deque.ts";
import type { SharedValue } from "../../values/shared_data.ts";
import { storedPriority } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { Session } from "../redis/session.ts";
import type { QueueJob } from "./queue_job.ts";
import type { SharedStore } from "./shared_store.ts";

/** Small enough for the servers to start on one batch while the next is sent. */
const BATCH_JOBS = 200;
const BATCH_SIZE = 2 ** 20;

/** Adds jobs to the queue in the order of their calls, one batch at a time, each after its SharedData. */
export class Sender {
  readonly #connection: Connection;
  readonly #store: SharedStore;
  readonly #onRefused: (job: QueueJob, error: unknown) => void;
  readonly #waiting = new Deque<QueueJob>();
  #isSending = false;

  constructor(connection: Connection, store: SharedStore, onRefused: (job: QueueJob, error: unknown) => void) {
    this.#connection = connection;
    this.#store = store;
    this.#onRefused = onRefused;
  }

  add(job: QueueJob): void {
    this.#waiting.push(job);
    if (this.#isSending) return;
    this.#isSending = true;
    queueMicrotask(() => this.#sendAll());
  }

  /** Lets go of the jobs at the front that are no longer wanted, which would pile up while Redis is away. */
  prune(): void {
    while (this.#waiting.size > 0 && !this.#waiting.peek()!.data) this.#waiting.shift();
  }

  async #sendAll(): Promise<void> {
    while (this.#waiting.size > 0) {
      const batch = this.#takeBatch();
      const { promise, resolve } = deferred();
      try {
        await this.#connection.within("queue a task", (session) => this.#send(session, batch, promise));
        for (const job of batch) job.data = undefined;
      } catch (error) {
        for (const job of batch) this.#onRefused(job, error);
      }
      resolve();
    }
    this.#isSending = false;
  }

  #takeBatch(): QueueJob[] {
    const batch = [];
    for (let size = 0; this.#waiting.size > 0 && batch.length < BATCH_JOBS && size < BATCH_SIZE;) {
      const job = this.#waiting.shift()!;
      if (!job.data) continue;
      batch.push(job);
      size += job.size;
    }
    return batch;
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
