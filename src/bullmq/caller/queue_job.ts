import type { Attempt, Call } from "../../calls/call.ts";
import type { JobData } from "../format/documents.ts";

/** One attempt at a call, as a BullMQ job. */
export class QueueJob implements Attempt {
  readonly id: string;
  readonly call: Call;
  /** Dropped once Redis has the job, or it is no longer wanted. */
  data: JobData | undefined;
  readonly size: number;
  /** Set when the job first goes to Redis. It resolves when no more is being done to add it. */
  sending: Promise<void> | undefined;
  readonly #onStop: (job: QueueJob, reason: unknown) => void;

  constructor(
    id: string,
    call: Call,
    { data, size }: { data: JobData; size: number },
    onStop: (job: QueueJob, reason: unknown) => void,
  ) {
    this.id = id;
    this.call = call;
    this.data = data;
    this.size = size;
    this.#onStop = onStop;
  }

  /** Only the server knows how long the task has run. */
  stop(reason: unknown): undefined {
    this.#onStop(this, reason);
  }
}
