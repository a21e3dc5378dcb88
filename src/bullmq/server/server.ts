import { checkOptional } from "../../base/checks.ts";
import { type Deferred, deferred } from "../../base/deferred.ts";
import { CancelledError, ExecutorClosedError, QueueFullError } from "../../base/errors.ts";
import type { AsyncExecutor } from "../../executor/async_executor.ts";
import type { LogLevel } from "../../pool/logger.ts";
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import { messageOf } from "../../values/error_classes.ts";
import { readParcel } from "../format/documents.ts";
import type { QueueConfig } from "../redis/bullmq.ts";
import { Connection } from "../redis/connection.ts";
import { Inbox, type Letter } from "../redis/inbox.ts";
import type { Command } from "../redis/line.ts";
import { endsWithin, pause } from "../redis/timing.ts";
import { Intake } from "./intake.ts";
import { Roster } from "./roster.ts";
import { type JobHost, ServedJob } from "./served_job.ts";
import { SharedCache } from "./shared_cache.ts";
import { keepLocks, sweepOutcomes, tendQueue } from "./upkeep.ts";
import { createWarn } from "./warnings.ts";

/** How often a server tries to start workers that have failed, and a closing one checks that Redis takes writes. */
const CHECK_MS = 1000;

export interface ServerSettings {
  readonly executor: AsyncExecutor;
  readonly taskNames: readonly string[];
  readonly concurrency: number;
  readonly stallTimeout: number;
  readonly logger: (level: LogLevel, message: string) => unknown;
}

/** Feeds a local executor from a queue, for as long as it is well and open. */
export class Server {
  readonly #settings: ServerSettings;
  readonly #host: JobHost;
  readonly #inbox: Inbox;
  readonly #intake: Intake;
  readonly #announce: Command<unknown>;
  readonly #closing = new AbortController();
  /** Each job with the end of its serving. One id can be here twice, if its lock ran out during an outage. */
  readonly #serving = new Map<ServedJob, Promise<unknown>>();
  #freeSeats: number;
  #seatFreed: Deferred<void> | undefined;
  /** Set while the executor cannot take tasks. */
  #recovering: Promise<void> | undefined;
  #feeding: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  static async start(config: QueueConfig, settings: ServerSettings): Promise<Server> {
    const server = new Server(config, settings);
    const { connection } = server.#host;
    const { stallTimeout } = settings;
    try {
      // A Redis that is only full or read-only is there, and will be waited for.
      await connection.within(
        `serve queue "${config.queue}"`,
        (session) => server.#announce(session).catch(connection.noteError),
      );
    } catch (error) {
      server.#disconnect();
      throw error;
    }
    server.#inbox.open();
    server.#feeding = server.#feed();
    Promise.allSettled([
      keepLocks(connection, () => [...server.#serving.keys()], stallTimeout),
      tendQueue(connection, server.#announce, stallTimeout),
      sweepOutcomes(connection),
    ]);
    return server;
  }

  private constructor(config: QueueConfig, settings: ServerSettings) {
    const { executor, taskNames, concurrency, stallTimeout, logger } = this.#settings = settings;
    const closing = this.#closing.signal;
    const warn = createWarn(config.queue, logger);
    // BullMQ would also count the stalls that are no fault of the job.
    const stalls = {
      lockDuration: stallTimeout,
      stalledInterval: Math.ceil(stallTimeout / 2),
      maxStalledCount: 2 ** 31,
    };
    const connection = new Connection(config, stalls, (error) => warn(messageOf(error)));
    const roster = new Roster(connection, taskNames, stallTimeout);
    this.#inbox = new Inbox(connection, (letter) => this.#receive(letter));
    this.#intake = new Intake(connection, closing);
    this.#announce = roster.announce(() => !closing.aborted && !this.#recovering);
    this.#freeSeats = concurrency;
    const shared = new SharedCache(connection);
    const onObstacle = (error: unknown): void => {
      this.#recovering ??= this.#recover(error).finally(() => this.#recovering = undefined);
    };
    this.#host = {
      connection,
      executor,
      shared,
      roster,
      inboxKey: this.#inbox.key,
      stallTimeout,
      closing,
      onObstacle,
      warn,
    };
  }

  close(options?: { readonly force?: boolean }): Promise<void> {
    checkOptional("close the server", "options", options, "object");
    checkOptional("close the server", "force", options?.force, "boolean");
    this.#closed ??= this.#close();
    if (options?.force) {
      this.#interrupt(new ExecutorClosedError("The server was closed, and the task will run on another"));
      // Redis may refuse one job's step for good.
      endsWithin(this.#host.connection.config.redisTimeout, this.#closed).then(() => this.#disconnect());
    }
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #feed(): Promise<void> {
    const { closing } = this.#host;
    const unlessClosing = (work: Promise<unknown>): Promise<unknown> => raceSignal(work, closing).catch(() => {});
    while (!closing.aborted) {
      if (this.#recovering) await unlessClosing(this.#recovering);
      else if (this.#freeSeats <= 0) await unlessClosing((this.#seatFreed = deferred()).promise);
      else {
        await this.#intake.whenDue();
        if (this.#recovering || closing.aborted) continue;
        const jobs = (await this.#intake.take(this.#freeSeats)).map((held) => new ServedJob(this.#host, held));
        const [suspect, ...further] = jobs.filter(({ mayBeSuspect }) => mayBeSuspect);
        for (const served of further) served.interrupt(undefined);
        for (const served of jobs) if (served !== suspect) this.#serve(served, undefined);
        if (suspect) this.#serve(suspect, Promise.all(this.#serving.values()));
        await suspect?.company.promise;
      }
    }
  }

  #serve(served: ServedJob, others: Promise<unknown> | undefined): void {
    const ended = served.serve(others).catch(this.#host.connection.noteError).then(() => {
      this.#serving.delete(served);
      served.seat.resolve();
      served.company.resolve();
    });
    this.#serving.set(served, ended);
    this.#freeSeats--;
    served.seat.promise.then(() => {
      this.#freeSeats++;
      this.#seatFreed?.resolve();
    });
  }

  /** Resolves when the executor can take tasks again, or the server is closing. */
  async #recover(error: unknown): Promise<void> {
    const { executor, closing, warn } = this.#host;
    const isOpen = (): boolean => executor.info.status === "open";
    if (error instanceof QueueFullError) await executor.waitForCapacity().catch(() => {});
    else if (isOpen()) {
      warn(`this server takes no jobs until its workers start: ${messageOf(error)}`);
      do await pause(CHECK_MS, closing); while (
        !closing.aborted && isOpen() && !await executor.start().then(() => true, () => hasWorkingWorker(executor))
      );
    }
    if (isOpen() || closing.aborted) return;
    warn("its executor was closed, so this server closes too");
    this.close();
  }

  #receive({ kind, job: name, body }: Letter): void {
    if (kind !== "cancel") return;
    let reason: unknown;
    try {
      const { maxPayloadBytes, classes } = this.#host.connection.config;
      reason = readParcel(body, maxPayloadBytes, [], classes).value;
    } catch (cause) {
      reason = new CancelledError(undefined, { cause });
    }
    for (const served of this.#serving.keys()) {
      if (served.held.job.id === name || served.held.token === name) served.cancel(reason);
    }
  }

  #interrupt(reason: unknown): void {
    for (const served of this.#serving.keys()) served.interrupt(reason);
  }

  /** Waits for the jobs for as long as Redis takes writes, and for `redisTimeout` when it does not. */
  async #close(): Promise<void> {
    const { connection, inboxKey } = this.#host;
    this.#closing.abort();
    this.#intake.close();
    const drained = this.#feeding!.then(() => Promise.all(this.#serving.values()));
    // With no job at stake, a refusal is not worth waiting out.
    const tolerate = (error: unknown): unknown => this.#serving.size > 0 && Promise.reject(error);
    try {
      while (this.#serving.size > 0 || connection.isConnected) {
        await connection.within("finish the task", (session) => this.#announce(session).catch(tolerate));
        if (!await endsWithin(CHECK_MS, drained)) continue;
        await connection.within("close the server", ({ client }) => client.del(inboxKey).catch(tolerate));
        break;
      }
    } catch (error) {
      this.#interrupt(error);
    }
    this.#disconnect();
  }

  #disconnect(): void {
    this.#inbox.close();
    this.#intake.close();
    this.#host.shared.clear();
    this.#host.connection.close();
  }
}

/** Whether some worker is well, although another has failed to start. */
function hasWorkingWorker(executor: AsyncExecutor): boolean {
  return executor.info.workers.some(({ executed }) => executed > 0);
}
