import { CancelledError } from "../../base/errors.ts";
import { prepareInput } from "../../calls/prepared_input.ts";
import { SharedData, type SharedValue } from "../../values/shared_data.ts";
import { originOf, parcelHoldsInstances, writeParcel, writeSubmittedJob } from "../format/documents.ts";
import type { SubmitSettings } from "../options.ts";
import { storedPriority } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { Session } from "../redis/session.ts";
import type { JobStatus, QueueCounts } from "../types.ts";

/** The keys that BullMQ keeps beside those of its jobs. */
const BULLMQ_KEYS =
  /^(active|completed|de|delayed|events|failed|id|limiter|marker|meta|metrics|paused|pc|prioritized|priority|repeat|stalled(-check)?|wait(ing(-children)?)?)$/;

/** The id that BullMQ knows a job by. It is the user's own, but for a `%` code where BullMQ would refuse or mistake it. */
export function storedId(id: string): string {
  const isTaken = BULLMQ_KEYS.test(id) || `${parseInt(id, 10)}` === id;
  return id.replace(isTaken ? /^./ : /[%:]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

/** Adds, reads and cancels jobs that no caller waits on. Each step waits for Redis up to `redisTimeout`. */
export class Submissions {
  readonly #connection: Connection;
  /** Not the ids of the copies for calls, which go when their SharedData is disposed. */
  readonly #sharedIds = new WeakMap<SharedValue, string>();
  readonly #holdingInstances = new WeakSet<SharedValue>();
  /** The SharedData on their way over each connection, so that jobs which are submitted together send one once. */
  readonly #uploads = new WeakMap<Session, Map<string, Promise<unknown>>>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async submit(taskName: string, input: unknown, settings: SubmitSettings): Promise<string> {
    const { id = crypto.randomUUID(), priority, timeout, delay, attempts, keepFor } = settings;
    const jobId = storedId(id);
    const { config } = this.#connection;
    const shared = prepareInput(taskName, input, undefined)?.shared ?? [];
    try {
      const texts = new Map<SharedValue, string>();
      const textOf = (value: SharedValue): string =>
        texts.get(value) ??
          texts.set(value, writeParcel(value.data, originOf(config, "SharedData", taskName))).get(value)!;
      for (const value of shared) {
        if (this.#sharedIds.has(value)) continue;
        if (parcelHoldsInstances(textOf(value))) this.#holdingInstances.add(value);
        this.#sharedIds.set(value, crypto.randomUUID());
      }
      const ids = new Map(shared.map((value) => [value, this.#sharedIds.get(value)!]));
      const sharesInstances = shared.some((value) => this.#holdingInstances.has(value));
      const fields = { keepFor, timeout, shared: [...ids.values()], sharesInstances };
      const data = writeSubmittedJob(
        input,
        fields,
        originOf(config, "input", taskName),
        (each) => ids.get(SharedData.internals.valueBehind(each)),
      );
      const opts = {
        jobId,
        priority: storedPriority(priority),
        delay,
        attempts,
        removeOnComplete: false,
        removeOnFail: false,
      };
      await this.#connection.within(`submit task "${taskName}"`, async (session) => {
        if (settings.id !== undefined) await session.script("vacate", jobId);
        for (const [value, sharedId] of ids) await this.#share(session, jobId, sharedId, () => textOf(value));
        await session.queue.addBulk([{ name: taskName, data, opts }]);
      });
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

  async counts(): Promise<QueueCounts> {
    const count = (session: Session): Promise<number[]> => session.script("counts");
    const [waiting, running, servers] = await this.#connection.within("count the jobs", count);
    return { waiting, running, servers };
  }

  async #share(session: Session, jobId: string, sharedId: string, text: () => string): Promise<void> {
    const uploads = this.#uploads.get(session) ?? this.#uploads.set(session, new Map()).get(session)!;
    while (!await session.script("share", jobId, sharedId)) {
      if (!uploads.has(sharedId)) {
        uploads.set(sharedId, session.script("share", jobId, sharedId, text()).finally(() => uploads.delete(sharedId)));
      }
      await uploads.get(sharedId);
    }
  }
}
