import { checkOptional } from "../../base/checks.ts";
import { deferred } from "../../base/deferred.ts";
import { CancelledError, ExecutorClosedError } from "../../base/errors.ts";
import { callSafely } from "../../base/report.ts";
import type { AsyncExecutor } from "../../executor/async_executor.ts";
import type { LogLevel } from "../../pool/logger.ts";
import { nextTurn } from "../../platform/event_loop.ts";
import { messageOf } from "../../values/error_codec.ts";
import { readParcel } from "../format/documents.ts";
import type { Job, QueueConfig, Worker } from "../redis/bullmq.ts";
import { Connection, endsWithin, pause } from "../redis/connection.ts";
import { Inbox, type Letter } from "../redis/inbox.ts";
import { type JobHost, reply, ServedJob } from "./served_job.ts";
import { SharedCache } from "./shared_cache.ts";
import { handedBack, startWorker } from "./worker.ts";

/** A lost connection is tried again twice a second, and would say so each time. */
const REPEAT_WARNING_MS = 30_000;

export interface ServerSettings {
  readonly executor: AsyncExecutor;
  readonly concurrency: number;
  readonly stallTimeout: number;
  readonly logger: (level: LogLevel, message: string) => unknown;
}

/** Joins a BullMQ worker to a local executor. */
export class Server {
  readonly #settings: ServerSettings;
  readonly #host: JobHost;
  readonly #inbox: Inbox;
  /** Each job with the end of its serving. One id can be here twice, if its lock ran out during an outage. */
  readonly #serving = new Map<ServedJob, Promise<unknown>>();
  #worker: Worker | undefined;
  #closed: Promise<void> | undefined;
  #lastWarning = { message: "", time: 0 };

  static async start(config: QueueConfig, settings: ServerSettings): Promise<Server> {
    const server = new Server(config, settings);
    const { connection } = server.#host;
    try {
      await endsWithin(config.redisTimeout, connection.persist(() => Promise.resolve()));
      if (!connection.isReady) throw connection.silenceError(`serve queue "${config.queue}"`);
      server.#worker = startWorker(config, settings, (job, token) => server.#process(job, token));
    } catch (error) {
      await server.#disconnect();
      throw error;
    }
    server.#worker.on("error", connection.noteError);
    server.#worker.on("failed", (job, error) => server.#onFailed(job, error));
    return server;
  }

  private constructor(config: QueueConfig, settings: ServerSettings) {
    this.#settings = settings;
    const connection = new Connection(config, (error) => this.#warn(messageOf(error)));
    this.#inbox = new Inbox(connection, (letter) => this.#receive(letter));
    const shared = new SharedCache(connection);
    this.#host = { connection, executor: settings.executor, shared, inboxKey: this.#inbox.key };
  }

  close(options?: { readonly force?: boolean }): Promise<void> {
    checkOptional("close the server", "options", options, "object");
    checkOptional("close the server", "force", options?.force, "boolean");
    this.#closed ??= this.#close();
    if (options?.force) {
      const reason = new ExecutorClosedError("The server was closed, and the task will run on another");
      for (const served of this.#serving.keys()) served.interrupt(reason);
    }
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #process(job: Job, token: string): Promise<void> {
    const served = new ServedJob(this.#host, job);
    const end = deferred();
    this.#serving.set(served, end.promise);
    try {
      if (!this.#closed && await served.serve()) return;
      if (!this.#closed) {
        this.#warn("its executor was closed, so this server closes too");
        this.close();
      }
      // If this fails, the lock runs out and BullMQ recovers the job.
      await job.moveToWait(token).catch(this.#host.connection.noteError);
      throw handedBack();
    } finally {
      this.#serving.delete(served);
      end.resolve();
    }
  }

  #receive({ kind, job: id, body }: Letter): void {
    if (kind !== "cancel") return;
    let reason: unknown;
    try {
      reason = readParcel(body, this.#host.connection.config.maxPayloadBytes).value;
    } catch (cause) {
      reason = new CancelledError(undefined, { cause });
    }
    for (const served of this.#serving.keys()) if (served.job.id === id) served.cancel(reason);
  }

  #onFailed(job: Job | undefined, error: Error): void {
    const { connection } = this.#host;
    this.#warn(`job ${job?.id} failed: ${messageOf(error)}`);
    // BullMQ fails such a job without calling the processor. If this reply is lost, the caller finds the job gone.
    if (job?.deferredFailure) reply(connection, job, "stalled", "").catch(connection.noteError);
  }

  /** BullMQ's own graceful close never ends while Redis is away, and cannot be followed by a forced one. */
  async #close(): Promise<void> {
    const worker = this.#worker!;
    const { connection } = this.#host;
    await worker.pause(true);
    while (await this.#drain()) {
      // Its answer comes after those to the worker's last commands, one of which may have fetched another job.
      const tidied = worker.getBackend().client.then((client) => client.del(this.#inbox.key));
      if (!connection.isReady || !await endsWithin(connection.config.redisTimeout, tidied)) break;
      await new Promise<void>(nextTurn);
      if (this.#serving.size === 0) break;
    }
    for (const served of this.#serving.keys()) served.interrupt(connection.silenceError("finish the task"));
    await worker.close(true);
    await this.#disconnect();
  }

  /** Waits for the jobs. Resolves to false if Redis is away for `redisTimeout` first. */
  async #drain(): Promise<boolean> {
    const { connection, inboxKey } = this.#host;
    while (this.#serving.size > 0) {
      const answered = connection.script("missing", inboxKey);
      if (!await endsWithin(connection.config.redisTimeout, answered)) return false;
      await Promise.race([Promise.all(this.#serving.values()), pause()]);
    }
    // BullMQ completes a job just after its processor returns.
    await new Promise<void>(nextTurn);
    return true;
  }

  #disconnect(): Promise<void> {
    this.#inbox.close();
    this.#host.shared.clear();
    return this.#host.connection.close();
  }

  #warn(message: string): void {
    const time = performance.now();
    if (message === this.#lastWarning.message && time - this.#lastWarning.time < REPEAT_WARNING_MS) return;
    this.#lastWarning = { message, time };
    callSafely(this.#settings.logger, "warn", `Queue "${this.#host.connection.config.queue}": ${message}`);
  }
}
