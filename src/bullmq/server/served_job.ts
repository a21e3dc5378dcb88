import { type Deferred, deferred } from "../../base/deferred.ts";
import { unknownTaskError } from "../../calls/open_calls.ts";
import type { AsyncExecutor } from "../../executor/async_executor.ts";
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import { messageOf } from "../../values/error_classes.ts";
import { reasonOf, stalledError } from "../errors.ts";
import { readJob, versionOf, writeParcel } from "../format/documents.ts";
import { decodeValue } from "../format/value_decoder.ts";
import type { Connection } from "../redis/connection.ts";
import { endsWithin } from "../redis/timing.ts";
import type { HeldJob, Outcome } from "./held_job.ts";
import type { Lookout } from "./lookout.ts";
import type { Roster } from "./roster.ts";
import type { SharedCache } from "./shared_cache.ts";
import { TaskRun } from "./task_run.ts";

/** A job that this many servers have died under runs alone. One death is common, and would hold every server up for nothing. */
const DEATHS_TO_SUSPECT = 2;
/** It fails once this many servers have died while they ran it, the last two with no other job. */
const MAX_DEATHS = 4;

/** A job that no server can run is looked at this often, this far apart, as a server for it may be about to start. */
const UNWANTED_LOOKS = 5;
const UNWANTED_MS = 1000;

/** What a job needs of the server that runs it. */
export interface JobHost {
  readonly connection: Connection;
  readonly executor: AsyncExecutor;
  readonly shared: SharedCache;
  readonly roster: Roster;
  readonly lookout: Lookout;
  readonly inboxKey: string;
  readonly stallTimeout: number;
  /** Aborts when the server starts no more tasks. */
  readonly closing: AbortSignal;
  /** The executor could not take a task. */
  onObstacle(error: unknown): void;
  warn(message: string): void;
}

/** Decides what becomes of one job on a server. Only the task's own outcome ends it, or proof that it cannot have one. */
export class ServedJob {
  readonly held: HeldJob;
  /** Resolves when the server may take another job in its place. */
  readonly seat: Deferred<void> = deferred();
  /** Resolves when other jobs may start beside it. */
  readonly company: Deferred<void> = deferred();
  readonly #host: JobHost;
  readonly #stop = new AbortController();
  #isCancelled = false;

  constructor(host: JobHost, held: HeldJob) {
    this.held = held;
    this.#host = host;
  }

  /** Whether it may have to run alone, which only its claim will tell. */
  get mayBeSuspect(): boolean {
    return this.held.job.stalledCounter >= DEATHS_TO_SUSPECT;
  }

  /** It is no longer wanted. */
  cancel(reason: unknown): void {
    this.#isCancelled = true;
    this.#stop.abort(reason);
  }

  /** The server is going, so another has to run it. */
  interrupt(reason: unknown): void {
    this.#stop.abort(reason);
  }

  /** A suspect waits until `others` have ended. It rejects only if the connection is closed first. */
  async serve(others: Promise<unknown> | undefined): Promise<void> {
    const { held } = this;
    const { inboxKey, roster, closing } = this.#host;
    if (closing.aborted || this.#stop.signal.aborted) return await this.#giveUp();
    const canRun = roster.canRun(held.job.name, versionOf(held.job.data));
    const deaths = await held.claim(inboxKey, canRun && !others);
    if (deaths === undefined) return;
    if (deaths >= MAX_DEATHS) return await this.#end({ kind: "stalled", body: "", error: stalledError(held.job.name) });
    if (!canRun) return await this.#decline();
    if (!others) return await this.#run();
    if (deaths < DEATHS_TO_SUSPECT) this.company.resolve();
    else if (!await this.#awaitSolitude(others)) return await held.putOff(this.#host.stallTimeout);
    await this.serve(undefined);
  }

  /** Resolves to false if it is in vain. It waits twice as long each time, so that long jobs put it off, but not for ever. */
  async #awaitSolitude(others: Promise<unknown>): Promise<boolean> {
    const { connection, closing, stallTimeout } = this.#host;
    const times = await connection.script<number>("decline", this.held.job.id, 1);
    return await endsWithin(stallTimeout * 2 ** times, raceSignal(raceSignal(others, this.#stop.signal), closing));
  }

  async #run(): Promise<void> {
    const { held } = this;
    const { connection, executor, shared } = this.#host;
    const { maxPayloadBytes, classes } = connection.config;
    let data, input;
    try {
      data = readJob(held.job.data, maxPayloadBytes);
      input = decodeValue(data.input, { classes, shared: await shared.getAll(data.shared ?? []) });
    } catch (cause) {
      connection.signal.throwIfAborted();
      return await this.#end(refusal(cause));
    }
    const end = await new TaskRun(held, connection.config, this.#stop).run(executor, data, input);
    if (end.kind === "obstacle" && !this.#stop.signal.aborted) this.#host.onObstacle(end.error);
    if (end.kind === "obstacle" || this.#isCancelled) await this.#giveUp();
    else if (end.kind === "error" && held.hasAttemptsLeft) await held.retryLater(end.error);
    else await this.#end(end);
  }

  /** A submitted job that is cancelled has been finished by that, and then cannot be handed back. */
  #giveUp(): Promise<void> {
    return this.#isCancelled && this.held.replyTo ? this.held.drop() : this.held.handBack();
  }

  /** This server lacks its name or its format version. */
  async #decline(): Promise<void> {
    const { held, held: { job: { id, name } } } = this;
    const { connection, roster, lookout } = this.#host;
    const isWanted = await roster.wants(name, versionOf(held.job.data));
    const times = await connection.script<number>("decline", id, Number(isWanted));
    if (isWanted) return await held.handBack().then(() => lookout.standBack());
    lookout.search();
    if (times <= UNWANTED_LOOKS) return await held.putOff(UNWANTED_MS);
    try {
      readJob(held.job.data, Infinity);
    } catch (cause) {
      return await this.#end(refusal(cause));
    }
    const error = unknownTaskError(name, roster.names);
    await this.#end({
      kind: "error",
      error,
      body: writeParcel(error, { role: "error", taskName: name, limit: Infinity }),
    });
  }

  #end(outcome: Outcome): Promise<void> {
    const { kind, error } = outcome;
    if (kind === "refused" || kind === "stalled") {
      this.#host.warn(`job ${this.held.job.id} failed: ${messageOf(error)}`);
    }
    return this.held.end(outcome, this.seat.resolve);
  }
}

function refusal(cause: unknown): Outcome {
  const body = `the server cannot read the job: ${reasonOf(cause)}`;
  return { kind: "refused", body, error: new Error(body, { cause }) };
}
