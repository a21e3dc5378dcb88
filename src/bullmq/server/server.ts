import { deferred } from "../../base/deferred.ts";
import { CancelledError, ExecutorClosedError, QueueFullError } from "../../base/errors.ts";
import { checkCloseOptions, type CloseOptions, forceAfter } from "../../calls/closing.ts";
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
import { Lookout } from "./lookout.ts";
import { Roster } from "./roster.ts";
import { Seats } from "./seats.ts";
import type { JobHost } from "./served_job.ts";
import { SharedCache } from "./shared_cache.ts";
import { Trial } from "./trial.ts";
import { keepLocks, sweepOutcomes, tendQueue } from "./upkeep.ts";
import { createWarn } from "./warnings.ts";

/** How often a server tries to start workers that have failed, and a closing one checks that Redis takes writes. */
const CHECK_MS = 1000;

/** Whether a server has joined its queue, or why it never can. */
type Verdict = "joined" | Error;

export interface ServerSettings {
  readonly executor: AsyncExecutor;
  readonly taskNames: readonly string[];
  readonly concurrency: number;
  readonly stallTimeout: number;
  readonly logger: (level: LogLevel, message: string) => unknown;
}

/** Feeds a local executor from a queue, for as long as it is well and open. */
export class Server {
  readonly #host: JobHost;
  readonly #inbox: Inbox;
  readonly #intake: Intake;
  readonly #seats: Seats;
  readonly #announce: Command<unknown>;
  readonly #closing = new AbortController();
  /** Set while the executor cannot take tasks. */
  #recovering: Promise<void> | undefined;
  #working: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  static async start(config: QueueConfig, settings: ServerSettings): Promise<Server> {
    const server = new Server(config, settings);
    const { connection } = server.#host;
    const action = `serve queue "${config.queue}"`;
    const trial = new Trial(config, action);
    const join: Command<Verdict> = async (session) => {
      const fault = await trial.run(session);
      if (fault) return fault;
      await server.#intake.workerOf(session).waitUntilReady();
      await server.#announce(session);
      return "joined";
    };
    const setback = deferred();
    const tryToJoin: Command<Verdict> = (session) => {
      const attempt = raceSignal(join(session), session.signal);
      attempt.catch(() => setback.resolve());
      return attempt;
    };
    try {
      // The limit is on the first answer alone, as the trial takes some thirty round trips.
      await connection.within(action, () => connection.check());
      const joining = connection.persist(tryToJoin, server.#closing.signal);
      // A Redis that has answered will be waited for, even if it is full or read-only.
      const verdict = await Promise.race([joining, setback.promise]);
      if (verdict instanceof Error) throw verdict;
      server.#working = server.#work(joining, settings.concurrency);
      return server;
    } catch (error) {
      server.#disconnect();
      throw error;
    }
  }

  private constructor(config: QueueConfig, settings: ServerSettings) {
    const { executor, taskNames, concurrency, stallTimeout, logger } = settings;
    const closing = this.#closing.signal;
    const warn = createWarn(config.queue, logger);
    const connection = new Connection(config, (error) => warn(messageOf(error)));
    const roster = new Roster(connection, taskNames, stallTimeout);
    this.#inbox = new Inbox(connection, (letter) => this.#receive(letter));
    this.#intake = new Intake(connection, stallTimeout, closing);
    this.#announce = roster.announce(() => !closing.aborted && !this.#recovering);
    const onObstacle = (error: unknown): void => {
      this.#recovering ??= this.#recover(error).finally(() => this.#recovering = undefined);
    };
    this.#host = {
      connection,
      executor,
      shared: new SharedCache(connection),
      roster,
      lookout: new Lookout(connection, roster, concurrency, closing),
      inboxKey: this.#inbox.key,
      stallTimeout,
      closing,
      onObstacle,
      warn,
    };
    this.#seats = new Seats(this.#host, this.#intake, () => this.#recovering);
  }

  close(options?: CloseOptions): Promise<void> {
    const { force, timeout } = checkCloseOptions("close the server", options);
    this.#closed ??= this.#close();
    forceAfter(timeout, this.#closed, () => this.close({ force: true }));
    if (force) {
      this.#interrupt(new ExecutorClosedError("The server was closed, and the task will run on another"));
      // Redis may refuse one job's step for good.
      endsWithin(this.#host.connection.config.redisTimeout, this.#closed).then(() => this.#disconnect());
    }
    return this.#closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #work(joining: Promise<Verdict>, concurrency: number): Promise<void> {
    const { connection, closing, stallTimeout, warn } = this.#host;
    const verdict = await raceSignal(joining, closing).catch(() => {});
    if (verdict instanceof Error) warn(verdict.message);
    if (verdict !== "joined") return void this.close();
    const checkStalls: Command<unknown> = async (session) =>
      closing.aborted || await this.#intake.workerOf(session).checkStalls();
    this.#inbox.open();
    Promise.allSettled([
      keepLocks(connection, () => [...this.#seats.serving.keys()], stallTimeout),
      tendQueue(connection, this.#announce, checkStalls, stallTimeout),
      sweepOutcomes(connection),
    ]);
    await this.#seats.fill(concurrency);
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
    for (const served of this.#seats.serving.keys()) {
      if (served.held.job.id === name || served.held.token === name) served.cancel(reason);
    }
  }

  #interrupt(reason: unknown): void {
    for (const served of this.#seats.serving.keys()) served.interrupt(reason);
  }

  /** Waits for the jobs for as long as Redis takes writes, and for `redisTimeout` when it does not. */
  async #close(): Promise<void> {
    const { connection, inboxKey } = this.#host;
    this.#closing.abort();
    // With no job at stake, a refusal is not worth waiting out.
    const tolerate = (error: unknown): unknown => this.#seats.serving.size > 0 && Promise.reject(error);
    try {
      while (this.#seats.serving.size > 0 || connection.isConnected) {
        await connection.within("finish the task", (session) => this.#announce(session).catch(tolerate));
        if (!await endsWithin(CHECK_MS, this.#working!)) continue;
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
    this.#host.shared.clear();
    this.#host.connection.close();
  }
}

/** Whether some worker is well, although another has failed to start. */
function hasWorkingWorker(executor: AsyncExecutor): boolean {
  return executor.info.workers.some(({ executed }) => executed > 0);
}
