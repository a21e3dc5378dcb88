import { Deque } from "../../base/deque.ts";

/** Small enough for the servers to start on one batch while the next is sent. */
const BATCH_JOBS = 200;
const BATCH_SIZE = 2 ** 20;

export interface Outgoing {
  /** Absent once the job is no longer to be sent. */
  readonly data: unknown;
  readonly size: number;
}

/** Hands jobs on in their order, one batch at a time. */
export class Batches<Job extends Outgoing> {
  readonly #send: (batch: Job[]) => Promise<void>;
  readonly #waiting = new Deque<Job>();
  #isSending = false;

  /** `send` must not reject. */
  constructor(send: (batch: Job[]) => Promise<void>) {
    this.#send = send;
  }

  add(job: Job): void {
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
    while (this.#waiting.size > 0) await this.#send(this.#takeBatch());
    this.#isSending = false;
  }

  #takeBatch(): Job[] {
    const batch = [];
    for (let size = 0; this.#waiting.size > 0 && batch.length < BATCH_JOBS && size < BATCH_SIZE;) {
      const job = this.#waiting.shift()!;
      if (!job.data) continue;
      batch.push(job);
      size += job.size;
    }
    return batch;
  }
}
