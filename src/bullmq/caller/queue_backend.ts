import { CancelledError } from "../../base/errors.ts";
import type { Call, Outcome } from "../../calls/call.ts";
import { type Backend, closedError, OpenCalls } from "../../calls/open_calls.ts";
import type { Emit } from "../../pool/events.ts";
import type { Registry } from "../../tasks/registry.ts";
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import type { ErrorClass } from "../../values/error_classes.ts";
import { SharedData } from "../../values/shared_data.ts";
import { type Origin, originOf, writeJob, writeParcel } from "../format/documents.ts";
import type { QueueConfig } from "../redis/bullmq.ts";
import { Connection } from "../redis/connection.ts";
import { Inbox, type Letter } from "../redis/inbox.ts";
import { endsWithin } from "../redis/timing.ts";
import { JobWatch } from "./job_watch.ts";
import { QueueJob } from "./queue_job.ts";
import { readReply } from "./replies.ts";
import { ResultWaiters } from "./result_waiters.ts";
import { Sender } from "./sender.ts";
import { SharedStore } from "./shared_store.ts";
import { Submissions } from "./submissions.ts";
import { Watchdog } from "./watchdog.ts";

/** How long a close goes on tidying up while Redis is known to be away. */
const OFFLINE_CLOSE_MS = 1000;

/** Runs each attempt at a call as a BullMQ job, and answers the call from the inbox. */
export class QueueBackend implements Backend {
  readonly calls: OpenCalls;
  readonly concurrency: number;
  readonly submissions: Submissions;
  readonly #waiters: ResultWaiters;
  readonly #errors: readonly ErrorClass[];
  readonly #observe: Emit | undefined;
  readonly #connection: Connection;
  readonly #inbox: Inbox;
  readonly #store: SharedStore;
  readonly #sender: Sender;
  readonly #watchdog: Watchdog;
  /** The jobs that wait for an outcome. A second outcome, from a job that ran twice, finds nothing here. */
  readonly #jobs = new Map<string, QueueJob>();
  /** Cancellations and deletions on their way, which a close waits for. */
  readonly #chores = new Set<Promise<unknown>>();
  readonly #stopping = new AbortController();
  #lastId = 0;
  #stopped: Promise<void> | undefined;

  constructor(
    config: QueueConfig,
    registry: Registry | undefined,
    errors: readonly ErrorClass[],
    concurrency: number,
    observe: Emit | undefined,
  ) {
    this.calls = new OpenCalls(this, registry, { observe });
    this.#observe = observe;
    this.concurrency = concurrency;
    this.#errors = errors;
    const connection = this.#connection = new Connection(config);
    this.#inbox = new Inbox(connection, (letter) => this.#receive(letter));
    this.#store = new SharedStore(connection, (chore) => this.#inBackground(chore));
    this.#sender = new Sender(connection, this.#store, (job, error) => this.#giveUp(job, error));
    this.#watchdog = new Watchdog(connection, this.#inbox.key, this.#jobs, () => {
      for (const job of [...this.#jobs.values()]) {
        this.#giveUp(job, connection.silenceError(`finish task "${job.call.name}"`));
      }
    });
    this.submissions = new Submissions(connection);
    this.#waiters = new ResultWaiters(connection, this.#inbox.key, errors);
    this.#connect();
  }

  /** Runs a step that a graceful close waits for, and a forced one rejects. */
  whileOpen<T>(action: string, step: () => Promise<T>): Promise<T> {
    if (this.calls.status !== "open") return Promise.reject(closedError(action));
    return this.calls.hold(() => raceSignal(step(), this.#stopping.signal));
  }

  /** A close does not wait for it, as the job does not need this executor. */
  result(id: string, signal: AbortSignal | undefined): Promise<unknown> {
    if (this.calls.status !== "open") return Promise.reject(closedError("wait for a job"));
    this.#connect();
    return this.#waiters.result(id, signal);
  }

  startAttempt(call: Call): void {
    if (this.#observe) call.watch = new JobWatch(this.#observe, call);
    let payload;
    try {
      call.throwIfOverdue();
      forbidChannel(call);
      payload = this.#write(call);
    } catch (error) {
      return call.refuse(error);
    }
    // A getter in the input may have cancelled the call.
    if (call.isTerminated) return;
    const job = call.attempt = new QueueJob(`${this.#inbox.id}-${++this.#lastId}`, call, payload, this.#withdraw);
    this.#jobs.set(job.id, job);
    this.#connect();
    this.#sender.add(job);
    this.#watchdog.watch();
  }

  /** Redis holds the queue, so there is always room. */
  refusalForRoom(): undefined {}

  whenRoom(): undefined {}

  /** A call leaves nothing behind but its job, which goes when it is answered or stopped. */
  ended(call: Call, outcome: Outcome | undefined, value: unknown, executionTime: number | undefined): void {
    if (outcome && this.#observe) (call.watch ?? new JobWatch(this.#observe, call)).end(outcome, value, executionTime);
  }

  beginClosing(): void {
    this.#waiters.rejectAll(closedError("wait for a job"));
  }

  attempted(): Call[] {
    return Array.from(this.#jobs.values(), (job) => job.call);
  }

  stop(): Promise<void> {
    return this.#stopped ??= this.#stop();
  }

  /** The inbox waits for the first answer, so that a fault in the set-up leaves nothing open. Each call reports that. */
  #connect(): void {
    if (this.#connection.hasWorked) this.#inbox.open();
    else this.#connection.check().then(() => this.#inbox.open(), () => {});
  }

  async #stop(): Promise<void> {
    const connection = this.#connection;
    const { redisTimeout } = connection.config;
    this.#stopping.abort(closedError("finish the request"));
    this.#watchdog.stop();
    this.#inbox.close();
    this.#store.clear();
    if (connection.hasWorked) {
      // The inbox has a lease, so a refusal is not worth waiting out.
      const tidied = Promise.all(this.#chores).then(() =>
        connection.persist(({ client }) => client.del(this.#inbox.key).catch(connection.noteError))
      );
      await endsWithin(connection.isConnected ? redisTimeout : Math.min(redisTimeout, OFFLINE_CLOSE_MS), tidied);
    }
    connection.close();
  }

  #write(call: Call): ReturnType<typeof writeJob> {
    const { name: taskName, settings: { timeout, onProgress, isSpread } } = call;
    const ids = new Map(call.prepared?.shared.map((value) => [value, this.#store.admit(value, taskName)]));
    const fields = {
      spread: isSpread,
      sharesInstances: call.prepared?.shared.some((value) => this.#store.holdsInstances(value)),
      replyTo: this.#inbox.id,
      shared: ids.size > 0 ? [...ids.values()] : undefined,
      timeout: timeout === Infinity ? undefined : timeout,
      progress: onProgress && true,
    };
    const origin = originOf(this.#connection.config, "input", taskName);
    return writeJob(call.input, fields, origin, (data) => ids.get(SharedData.internals.valueBehind(data)));
  }

  #receive(letter: Letter): void {
    this.#watchdog.heard();
    if (letter.kind === "ended") return this.#waiters.wake(letter.job);
    const job = this.#jobs.get(letter.job);
    const reply = job && readReply(letter, job.call.name, this.#connection.config, this.#errors);
    if (!reply) return;
    if (reply.kind === "progress") return job.call.reportProgress(reply.value);
    if (reply.kind === "unreadable") return this.#giveUp(job, reply.value);
    this.#jobs.delete(job.id);
    job.data = undefined;
    if (reply.kind === "result") job.call.complete(reply.value, reply.time ?? 0);
    else job.call.fail(reply.value, reply.time);
  }

  /** Fails an attempt whose job may still be in Redis. */
  #giveUp(job: QueueJob, error: unknown): void {
    if (!this.#jobs.has(job.id)) return;
    this.#withdraw(job, error);
    job.call.fail(error, undefined);
  }

  readonly #withdraw = (job: QueueJob, reason: unknown): void => {
    const { id, sending } = job;
    const connection = this.#connection;
    this.#jobs.delete(id);
    job.data = undefined;
    this.#sender.prune();
    if (!sending) return;
    const parcel = writeReason(reason, originOf(connection.config, "reason", job.call.name));
    this.#inBackground(async () => {
      await sending;
      // The mark stops a job that a server has locked, which BullMQ will not remove.
      await Promise.all([
        connection.script("cancel", id, parcel),
        connection.persist(({ queue }) => queue.remove(id)),
      ]);
    });
  };

  #inBackground(chore: () => Promise<unknown>): void {
    const done: Promise<unknown> = chore().catch(this.#connection.noteError).then(() => this.#chores.delete(done));
    this.#chores.add(done);
  }
}

function writeReason(reason: unknown, origin: Origin): string {
  try {
    return writeParcel(reason, origin);
  } catch {
    return writeParcel(new CancelledError(), { ...origin, limit: Infinity });
  }
}

function refuseChannel(this: Call): never {
  throw new TypeError(
    `Cannot use the channel of task "${this.name}": a channel cannot cross machines. Use the input and onProgress.`,
  );
}

/** Throws if the channel is already in use, and makes any later use throw. */
function forbidChannel(call: Call): void {
  if (call.outbox) refuseChannel.call(call);
  Object.defineProperty(call, "channel", { get: refuseChannel, configurable: true });
}
