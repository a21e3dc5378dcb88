import { microtask } from "../base/microtask.ts";
import { unknownTaskError } from "../calls/open_calls.ts";
import { weightOfPosting } from "../scheduler/job.ts";
import type { Endpoint } from "../scheduler/worker_load.ts";
import { messageOf } from "../values/error_classes.ts";
import { encodeReason } from "../values/error_codec.ts";
import * as Protocol from "../wire/protocol.ts";
import { armKill } from "./job_deadlines.ts";
import type { PoolBackend } from "./pool_backend.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";
import { armBatchCut, writeLaterItems } from "./sent_batches.ts";
import { writeHeldMessages, writeTask } from "./task_frame.ts";

/** Says to one worker all that the host has to say about jobs. */
export class JobSender implements Endpoint<PoolJob> {
  readonly id: number;
  readonly ahead: Endpoint<PoolJob>["ahead"];
  /** The index of each task's name, as the worker has told them. */
  readonly taskIndexes: Map<string, number> = new Map();

  readonly #worker: PoolWorker;
  readonly #backend: PoolBackend;
  /** The last ticket that a RECALL covers. */
  #recalledUpTo = 0;

  constructor(worker: PoolWorker) {
    const { source, tasksPerWorker } = worker.backend.config;
    this.id = worker.id;
    // In the calling thread there is no wait to hide.
    const mayBeAsked = source !== undefined && tasksPerWorker === 1;
    this.ahead = worker.flags ? "recallable" : mayBeAsked ? "on request" : "never";
    this.#worker = worker;
    this.#backend = worker.backend;
  }

  get isCongested(): boolean {
    return this.#worker.link.isCongested;
  }

  send(job: PoolJob): number {
    const { call } = job;
    const worker = this.#worker;
    const address = this.#addressOf(job);
    // An earlier listener of the signal may have brought this about, before the call's own has run.
    call.settings.signal?.throwIfAborted();
    call.throwIfOverdue();

    const { isActive } = job;
    job.worker = worker;
    job.ticket = worker.jobs.issue(mayLoseSlot);
    worker.jobs.set(job);
    worker.flags?.offer(job.ticket);
    if (job.watch) job.watch.sentAt = performance.now();
    try {
      const laterItems = call.batch ? writeLaterItems(worker, job) : 0;
      const postingMs = writeTask(worker, job, address);
      // A getter in the input may have ended the call.
      if (isActive && job.worker) this.activate(job, performance.now());
      // Jobs that are sent ahead share the flush at the end of the host's turn, and so do calls behind others of objects.
      const followsObjectCall = job.previous?.target !== undefined;
      if (isActive && !followsObjectCall) worker.link.flush();
      return weightOfPosting(postingMs) + (laterItems > 0 ? Math.ceil(laterItems * job.estimate.microseconds) : 0);
    } catch (error) {
      // The fault is the first item's alone.
      if (!call.isTerminated) call.batch?.keep(1, job.order);
      throw error;
    }
  }

  recall(job: PoolJob): boolean {
    const { flags, load } = this.#worker;
    if (!flags) {
      if (load.ahead.size > 0) this.#sendRecall();
      return false;
    }
    if (!flags.recall(job.ticket)) return false;
    job.watch?.neverBegan();
    this.#sendRecall();
    return true;
  }

  activate(job: PoolJob, now: number = this.#backend.loop.now): void {
    const worker = this.#worker;
    job.activeSince = now;
    job.watch?.begin(this.id, worker.receiver.lastEnd);
    if (job.state === "cancelling") return armKill(worker, job, false);
    writeHeldMessages(worker.link, job, "after the task");
    if (job.call.size > 1) armBatchCut(worker, job);
    if (this.#backend.calls.status !== "open") worker.link.write(Protocol.CLOSING, job.ticket);
    worker.blockWatch?.expectStart();
  }

  release(job: PoolJob): void {
    this.#worker.jobs.delete(job);
    job.worker = undefined;
    job.activeSince = undefined;
    job.setTimer(undefined);
    job.reportGone();
  }

  /** Tells the worker of a job that has become `cancelling`. */
  cancel(job: PoolJob, reason: unknown, wasPaused: boolean): void {
    const { link, flags } = this.#worker;
    const { logger } = this.#backend.config;
    if (job.call.batch) flags!.cutItems(job.ticket);
    if (job.activeSince !== undefined) armKill(this.#worker, job, wasPaused);
    // The reason goes first, so that a loop that sees the flag finds it.
    link.writeSafely(Protocol.CANCEL, job.ticket, 0, encodeReason(reason, link));
    link.flush();
    flags?.cancel(job.ticket);
    if (logger.enabledExecution) logger.taskEnded(this.id, job.call, `was stopped: ${messageOf(reason)}`);
  }

  forward(job: PoolJob, message: unknown, transfer: readonly object[] | undefined): void {
    this.#worker.link.send(Protocol.MESSAGE, job.ticket, 0, message, transfer);
    job.isIrrecoverable = true;
  }

  grant(job: PoolJob, count: number): void {
    this.#worker.link.send(Protocol.CREDIT, job.ticket, count);
  }

  /** Makes the active tasks' waits on an empty channel fail. Later ones are told as they become active. */
  announceClosing(): void {
    const { link, load } = this.#worker;
    for (const { ticket } of load.active.toArray()) link.send(Protocol.CLOSING, ticket);
    // The close itself waits for a cancelled generator from here on, and with a bound.
    for (const job of load.jobs()) job.reportGone();
  }

  /** The number of the job's TASK frame. Throws if the worker has no task of its name. */
  #addressOf({ call: { name }, target }: PoolJob): number {
    if (target && target.member !== "create") return Protocol.objectAddress(target.object.id, target.member);
    const index = this.taskIndexes.get(name);
    if (index === undefined) throw unknownTaskError(name, this.taskIndexes.keys());
    return target ? Protocol.objectAddress(target.object.id, index) : index;
  }

  /** Sends one RECALL for all the jobs that are recalled together. */
  #sendRecall(): void {
    const { link, flags, jobs } = this.#worker;
    if (this.#recalledUpTo === jobs.lastTicket) return;
    this.#recalledUpTo = jobs.lastTicket;
    microtask(() => {
      // With flags it covers only the jobs that have been recalled by now. Without, the worker returns all that it has.
      if (flags) this.#recalledUpTo = -1;
      link.send(Protocol.RECALL);
    });
  }
}

/** Such a job has started, and so can do without its word of the task flags. */
function mayLoseSlot(job: PoolJob): boolean {
  return job.hasBeenPaused;
}
