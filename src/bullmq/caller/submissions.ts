import { CancelledError } from "../../base/errors.ts";
import { prepareInput } from "../../calls/prepared_input.ts";
import { SharedData, type SharedValue } from "../../values/shared_data.ts";
import { originOf, parcelHoldsInstances, writeParcel, writeSubmittedJob } from "../format/documents.ts";
import type { SubmitSettings } from "../options.ts";
import { storedPriority } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { Session } from "../redis/session.ts";
import type { JobStatus, QueueCounts } from "../types.ts";
import { type Submission, Submitter } from "./submitter.ts";

/** The keys that BullMQ keeps beside those of its jobs. */
const BULLMQ_KEYS =
  /^(active|completed|de|delayed|events|failed|id|limiter|marker|meta|metrics|paused|pc|prioritized|priority|repeat|stalled(-check)?|wait(ing(-children)?)?)$/;

/** The id that BullMQ knows a job by. It is the user's own, but for a `%` code where BullMQ would refuse or mistake it. */
export function storedId(id: string): string {
  const isTaken = BULLMQ_KEYS.test(id) || `${parseInt(id, 10)}` === id;
  // Half of a character has no UTF-8, so all would be stored alike.
  return id.replace(isTaken ? /^./ : /[%:\p{Surrogate}]/gu, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

/** Adds, reads, cancels and removes jobs that no caller waits on. Each step waits for Redis up to `redisTimeout`. */
export class Submissions {
  readonly #connection: Connection;
  readonly #submitter: Submitter;
  /** Not the ids of the copies for calls, which go when their SharedData is disposed. */
  readonly #sharedIds = new WeakMap<SharedValue, string>();
  readonly #holdingInstances = new WeakSet<SharedValue>();

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#submitter = new Submitter(connection);
  }

  async submit(taskName: string, input: unknown, settings: SubmitSettings): Promise<string> {
    const { id = crypto.randomUUID() } = settings;
    const shared = prepareInput(taskName, input, undefined)?.shared ?? [];
    try {
      await this.#submitter.add(this.#write(storedId(id), taskName, input, shared, settings));
      return id;
    } finally {
      for (const value of shared) value.release();
    }
  }

  async status(id: string): Promise<JobStatus> {
    const read = (session: Session): Promise<JobStatus[]> => session.script("states", storedId(id));
    return (await this.#connection.within(`read the status of job "${id}"`, read))[0];
  }

  async cancel(id: string): Promise<boolean> {
    const reason = new CancelledError(`Job "${id}" was cancelled`);
    const parcel = writeParcel(reason, { role: "reason", taskName: "", limit: Infinity });
    const abort = (session: Session): Promise<number> => session.script("abort", storedId(id), parcel, reason.message);
    return await this.#connection.within(`cancel job "${id}"`, abort) === 1;
  }

  async remove(id: string): Promise<boolean> {
    const remove = (session: Session): Promise<number> => session.script("remove", storedId(id));
    return await this.#connection.within(`remove job "${id}"`, remove) === 1;
  }

  counts(): Promise<QueueCounts> {
    return this.#connection.within("count the jobs", async (session) => {
      // It goes first, as it waits while a cluster moves the queue, and BullMQ would then count nothing.
      const servers = await session.script<number>("servers");
      const jobs = await session.queue.getJobCounts("waiting", "paused", "prioritized", "delayed", "active");
      return { waiting: jobs.waiting + jobs.paused + jobs.prioritized + jobs.delayed, running: jobs.active, servers };
    });
  }

  #write(
    jobId: string,
    name: string,
    input: unknown,
    shared: readonly SharedValue[],
    { id, priority, timeout, delay, attempts, keepFor }: SubmitSettings,
  ): Submission {
    const { config } = this.#connection;
    const stored = shared.map((value) => this.#admit(value, name));
    const sharesInstances = shared.some((value) => this.#holdingInstances.has(value));
    const { data, size } = writeSubmittedJob(
      input,
      { keepFor, timeout, shared: stored.map(([sharedId]) => sharedId), sharesInstances },
      originOf(config, "input", name),
      (each) => stored[shared.indexOf(SharedData.internals.valueBehind(each))]?.[0],
    );
    const opts = {
      jobId,
      priority: storedPriority(priority),
      delay,
      attempts,
      removeOnComplete: false,
      removeOnFail: false,
    };
    return { name, data, opts, size, hasGivenId: id !== undefined, shared: stored };
  }

  /** Throws `CloneError` if `value` cannot be stored. */
  #admit(value: SharedValue, taskName: string): Submission["shared"][number] {
    let written: string | undefined;
    const text = (): string =>
      written ??= writeParcel(value.data, originOf(this.#connection.config, "SharedData", taskName));
    if (!this.#sharedIds.has(value)) {
      if (parcelHoldsInstances(text())) this.#holdingInstances.add(value);
      this.#sharedIds.set(value, crypto.randomUUID());
    }
    return [this.#sharedIds.get(value)!, text];
  }
}
