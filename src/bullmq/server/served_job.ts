import { ExecutorClosedError } from "../../base/errors.ts";
import type { AsyncExecutor } from "../../executor/async_executor.ts";
import { REMOTE_CALLER } from "../../calls/settings.ts";
import { reasonOf } from "../errors.ts";
import { type JobData, type Origin, readJob, replyAddressOf, writeParcel } from "../format/documents.ts";
import { decodeValue } from "../format/value_decoder.ts";
import type { Job } from "../redis/bullmq.ts";
import type { Connection } from "../redis/connection.ts";
import type { SharedCache } from "./shared_cache.ts";

/** What a job needs of the server that runs it. */
export interface JobHost {
  readonly connection: Connection;
  readonly executor: AsyncExecutor;
  readonly shared: SharedCache;
  readonly inboxKey: string;
}

/** Posts to the inbox of the job's caller, if it names one and has not cancelled. */
export async function reply(connection: Connection, job: Job, kind: string, body: string): Promise<void> {
  const address = replyAddressOf(job.data);
  if (!address) return;
  await connection.script("reply", connection.jobKey(job.id), [connection.inboxKey(address), kind, job.id, body]);
}

/** One job on a server: it is read, run on the local executor and answered. */
export class ServedJob {
  readonly job: Job;
  readonly #host: JobHost;
  readonly #stop = new AbortController();
  #latestProgress: string | undefined;
  #postingProgress: Promise<void> | undefined;
  /** Why the task fails, whatever it does itself. */
  #fault: { error: unknown } | undefined;
  #isCancelled = false;

  constructor(host: JobHost, job: Job) {
    this.job = job;
    this.#host = host;
  }

  /** The caller no longer wants it. */
  cancel(reason: unknown): void {
    this.#isCancelled = true;
    this.#stop.abort(reason);
  }

  /** The server is going, so another has to run it. */
  interrupt(reason: unknown): void {
    this.#stop.abort(reason);
  }

  /**
   * Resolves to whether the job is done with. The reply is in Redis by then, so a crash at any point can repeat the task
   * and cannot lose its result. It rejects for a job that cannot be read.
   */
  async serve(): Promise<boolean> {
    const { connection, shared, inboxKey } = this.#host;
    let data, input;
    try {
      data = readJob(this.job.data, connection.config.maxPayloadBytes);
      const [isWanted, copies] = await Promise.all([
        connection.script("claim", connection.jobKey(this.job.id), [inboxKey]),
        shared.getAll(data.shared ?? []),
      ]);
      if (!isWanted) return true;
      input = decodeValue(data.input, { shared: copies });
    } catch (cause) {
      if (connection.isClosed) return false;
      const reason = `the server cannot read the job: ${reasonOf(cause)}`;
      await reply(connection, this.job, "refused", reason);
      throw new Error(reason, { cause });
    }
    return await this.#run(data, input);
  }

  async #run({ timeout, progress }: JobData, input: unknown): Promise<boolean> {
    const { connection, executor } = this.#host;
    const onProgress = progress ? (value: unknown): void => this.#reportProgress(value) : undefined;
    const options = { signal: this.#stop.signal, timeout, onProgress, [REMOTE_CALLER]: true };
    const execution = executor.run(this.job.name, input, options);
    await Promise.allSettled([execution]);
    if (this.#isCancelled) return true;
    const isCutOff = execution.isCancelled || (execution.isFailed && isClosedUnder(executor, execution.error));
    if (isCutOff && !this.#fault) return false;
    let kind = execution.isCompleted && !this.#fault ? "result" : "error";
    let body;
    try {
      const outcome = kind === "result" ? execution.result : (this.#fault ?? execution).error;
      body = writeParcel(outcome, this.#origin(kind), execution.executionTime);
    } catch (error) {
      body = writeParcel(error, { ...this.#origin(kind = "error"), limit: Infinity }, execution.executionTime);
    }
    await this.#postingProgress;
    await reply(connection, this.job, kind, body);
    return true;
  }

  #origin(role: string): Origin {
    return { role, taskName: this.job.name, limit: this.#host.connection.config.maxPayloadBytes };
  }

  #fail(error: unknown): void {
    this.#fault ??= { error };
    this.#stop.abort(error);
  }

  #reportProgress(value: unknown): void {
    try {
      this.#latestProgress = writeParcel(value, this.#origin("progress"));
      this.#postingProgress ??= this.#postProgress();
    } catch (error) {
      this.#fail(error);
    }
  }

  /** One report is on its way at a time, and the latest wins. */
  async #postProgress(): Promise<void> {
    const { connection } = this.#host;
    for (let body; (body = this.#latestProgress) !== undefined;) {
      this.#latestProgress = undefined;
      await reply(connection, this.job, "progress", body).catch(connection.noteError);
    }
    this.#postingProgress = undefined;
  }
}

function isClosedUnder(executor: AsyncExecutor, error: unknown): boolean {
  return error instanceof ExecutorClosedError && executor.info.status !== "open";
}
