import { microtask } from "../base/microtask.ts";
import type { Batch } from "../calls/batch.ts";
import type { Call } from "../calls/call.ts";
import { withCallerStack } from "../calls/caller.ts";
import { unknownTaskError } from "../calls/open_calls.ts";
import { visibleInput } from "../calls/prepared_input.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { BULKY_WEIGHT, weightOfPosting } from "../scheduler/job.ts";
import { type Endpoint, WorkerLoad } from "../scheduler/worker_load.ts";
import { cloneError } from "../values/clone.ts";
import { encodeReason, messageOf } from "../values/error_codec.ts";
import { startDeadline } from "../wire/deadline.ts";
import type { Link } from "../wire/link.ts";
import * as Protocol from "../wire/protocol.ts";
import { SentSharedData } from "../wire/sent_shared_data.ts";
import { MAX_ITEMS, slotCount, type TaskFlags, TICKET_MASK } from "../wire/task_flags.ts";
import { errorOf, isResult, timeoutError } from "./failures.ts";
import type { JobHolder, PoolContext, PoolJob } from "./pool_job.ts";

/** How much work a batch is meant to be, and when one that takes longer has its remaining items taken back. */
const BATCH_MICROSECONDS = 1000;
const OVERDUE_BATCH_MS = 10;
/** How soon a kill that could hit the wrong task is considered again. */
const RECONSIDER_MS = 100;

/** The jobs of one worker. It sends them, and passes what the worker says about them on to their calls. */
export class SentJobs implements Endpoint<PoolJob>, JobHolder {
  readonly id: number;
  readonly ahead: Endpoint<PoolJob>["ahead"];
  readonly load: WorkerLoad<PoolJob>;
  readonly shared: SentSharedData;
  /** The index of each task's name, as the worker has told them. */
  readonly taskIndexes: Map<string, number> = new Map();
  /** The tasks that have run to their end here. */
  executed = 0;
  /** When the worker last started a task, on the host's clock. It is never too late, and gets closer with each task. */
  lastStart = 0;

  readonly #context: PoolContext;
  readonly #link: Link;
  readonly #flags: TaskFlags | undefined;
  readonly #kill: (job: PoolJob) => void;
  /** Whether only STARTED shows that a task runs: it may wait among others, or its process be killed at any moment. */
  readonly #needsEveryStart: boolean;
  readonly #slots: (PoolJob | undefined)[];
  #lastEnd = 0;
  #lastTicket = 0;
  /** The last ticket that a RECALL covers. */
  #recalledUpTo = 0;

  /** `kill` is called with a cancelled job that has outstayed `killAfter`. */
  constructor(
    id: number,
    context: PoolContext,
    link: Link,
    flags: TaskFlags | undefined,
    kill: (job: PoolJob) => void,
  ) {
    const { source, startup, tasksPerWorker, recycleAfter } = context.config;
    this.id = id;
    // In the calling thread there is no wait to hide.
    this.ahead = flags ? "recallable" : source && tasksPerWorker === 1 ? "on request" : "never";
    this.load = new WorkerLoad(this, tasksPerWorker, recycleAfter);
    this.shared = new SentSharedData(link);
    this.#context = context;
    this.#link = link;
    this.#flags = flags;
    this.#kill = kill;
    this.#needsEveryStart = !flags && (tasksPerWorker > 1 || !!startup.isProcess);
    this.#slots = new Array(slotCount(tasksPerWorker)).fill(undefined);
  }

  get isCongested(): boolean {
    return this.#link.isCongested;
  }

  send(job: PoolJob, isAhead: boolean): number {
    const index = this.taskIndexes.get(job.call.name);
    if (index === undefined) throw unknownTaskError(job.call.name, this.taskIndexes.keys());
    // An earlier listener of the signal may have brought this about, before the call's own has run.
    job.call.settings.signal?.throwIfAborted();
    const mask = this.#slots.length - 1;
    do job.ticket = this.#lastTicket = (this.#lastTicket + 1) & TICKET_MASK; while (this.#slots[job.ticket & mask]);
    this.#slots[job.ticket & mask] = job;
    this.#flags?.offer(job.ticket);
    job.holder = this;
    if (job.watch) job.watch.sentAt = performance.now();
    try {
      const followers = job.call.batch ? this.#writeItems(job, job.call.batch) : 0;
      const ms = this.#write(job, index, isAhead);
      if (!isAhead && job.holder) this.activate(job, performance.now());
      if (!isAhead) this.#link.flush();
      return (ms > 0 ? weightOfPosting(ms) : 0) + (followers && Math.ceil(followers * job.estimate.microseconds));
    } catch (error) {
      this.#release(job);
      // The fault is the first item's alone.
      if (!job.call.isTerminated) job.call.batch?.keep(1, job.order);
      throw error;
    }
  }

  recall(job: PoolJob): boolean {
    const isRecalled = this.#flags?.recall(job.ticket) ?? false;
    if (isRecalled) this.#release(job, true);
    if (this.#recalledUpTo !== this.#lastTicket && (this.#flags ? isRecalled : this.load.ahead.size > 0)) {
      this.#recalledUpTo = this.#lastTicket;
      // Once for all that are recalled together.
      microtask(() => {
        if (this.#flags) this.#recalledUpTo = -1;
        this.#link.send(Protocol.RECALL);
      });
    }
    return isRecalled;
  }

  activate(job: PoolJob, now: number = this.#context.loop.now): void {
    job.activeSince = now;
    job.watch?.begin(this.id, this.#lastEnd);
    if (job.isCancelled) return this.#killIfItGoesOn(job, this.#context.config.killAfter);
    this.#writeHeldMessages(job, false);
    if (job.call.size > 1) job.stopTimer = startBackgroundTimer(OVERDUE_BATCH_MS, () => this.cutBatch());
    if (this.#context.calls.status !== "open") this.#link.write(Protocol.CLOSING, job.ticket);
  }

  cancel(job: PoolJob, reason: unknown): void {
    job.stopTimer?.();
    if (job.call.batch) this.#flags!.cutItems(job.ticket);
    if (job.activeSince !== undefined) this.#killIfItGoesOn(job, this.#context.config.killAfter);
    // The reason goes first, so that a loop that sees the flag finds it.
    this.#link.send(Protocol.CANCEL, job.ticket, 0, encodeReason(reason));
    this.#flags?.cancel(job.ticket);
    if (this.#context.config.logger.enabledExecution) this.#log(job.call, `was stopped: ${messageOf(reason)}`);
  }

  forward(job: PoolJob, message: unknown, transfer: readonly object[] | undefined): void {
    this.#link.send(Protocol.MESSAGE, job.ticket, 0, message, transfer);
    job.resends = -1;
  }

  grant(job: PoolJob, count: number): void {
    job.credit += count;
    this.load.paused.delete(job);
    this.#link.send(Protocol.CREDIT, job.ticket, count);
  }

  catchUp(): void {
    if (this.#link.drain()) this.#context.loop.request();
  }

  /** Takes back the items that the running batch has not started, and so that they keep their order, all behind it. */
  cutBatch(): void {
    const { active, ahead } = this.load;
    if (!active.first?.call.batch && !ahead.last?.call.batch) return;
    this.#context.loop.request();
    this.#context.scheduler.recallAhead(this.load);
    this.load.isStalled = true;
    // What could not be recalled has started, and the host has yet to read that those before it have ended.
    const job = ahead.last ?? active.first!;
    if (job.call.batch && !job.isCancelled) this.#cut(job);
  }

  /** Makes the active tasks' waits on an empty channel fail. Later ones are told as they become active. */
  announceClosing(): void {
    for (const { ticket } of this.load.active.toArray()) this.#link.send(Protocol.CLOSING, ticket);
    // The close itself waits for a cancelled generator from here on, and with a bound.
    for (const job of this.load.jobs()) job.gone?.resolve();
  }

  find(ticket: number): PoolJob | undefined {
    const job = this.#slots[ticket & (this.#slots.length - 1)];
    return job?.ticket === ticket ? job : undefined;
  }

  /** Takes a frame about a task. */
  receive(kind: number, ticket: number, number: number, value: unknown): void {
    const job = this.find(ticket);
    if (!job) return;
    const { call } = job;
    const type = kind & Protocol.KIND_MASK;
    if (kind & Protocol.MORE) return this.#finishItem(job, kind, number, value);
    if (type === Protocol.RESULT || type === Protocol.FAILURE || type === Protocol.DROPPED) {
      return this.#finish(job, kind, number, value);
    }
    if (type === Protocol.RETURNED) return this.#requeue(job);
    if (type === Protocol.STARTED) {
      job.hasStarted = true;
      if (job.watch) this.lastStart = job.watch.begin(this.id, this.lastStart + number);
    }
    if (job.isCancelled) return;
    if (kind & Protocol.UNREADABLE) {
      if (type === Protocol.MESSAGE) call.channel.deliver({ error: cloneError("message", call.name, value) });
      else call.refuse(cloneError(type === Protocol.YIELD ? "result" : "progress", call.name, value));
    } else if (type === Protocol.YIELD) {
      if (--job.credit === 0) this.load.paused.add(job);
      call.sink!.add(value);
    } else if (type === Protocol.MESSAGE) call.channel.deliver({ message: value });
    else if (type === Protocol.GENERATOR) call.generatorReturned!(value as boolean);
    else if (type === Protocol.PROGRESS) call.reportProgress(value);
    else if (call.settings.timeout !== Infinity) {
      this.#after(job, call.settings.timeout, () => {
        const error = timeoutError(call);
        call.fail(error, job.stop(error));
      });
    }
  }

  /**
   * Empties a worker that will say nothing more, and returns the calls that are lost with it. A job is queued again only
   * on proof that it has not started. Unless the worker `hasEnded`, one that may still run stays to hold its key.
   */
  giveUp(heard: Protocol.LastWords | "everything" | "not everything", hasEnded: boolean): Call[] {
    const running = typeof heard === "object" && new Set(heard.running);
    const hasNotStarted = (job: PoolJob): boolean => {
      if (this.#flags) return this.#flags.recall(job.ticket);
      if (running) return !running.has(job.ticket);
      // A worker reports the end of each task before it starts the one behind.
      return heard === "everything" && (this.#needsEveryStart ? !job.hasStarted : job.activeSince === undefined);
    };
    const lost = [];
    // From the back, so that none becomes active.
    for (const job of this.load.jobs().reverse()) {
      const isUnstarted = !job.holder || hasNotStarted(job);
      if (isUnstarted && !job.isBroadcast && (job.activeSince === undefined || --job.resends >= 0)) {
        this.#requeue(job);
        continue;
      }
      if (!job.isCancelled) lost.push(job.call);
      if (!job.isCancelled && job.call.batch) this.#cut(job);
      if (hasEnded || isUnstarted || job.key === undefined) {
        this.#release(job);
        this.#context.scheduler.finish(job);
      } else {
        job.stopTimer?.();
        job.gone?.resolve();
        if (!job.isCancelled) this.#context.scheduler.markCancelled(job);
      }
    }
    this.shared.clear();
    // A caller's handler may end other calls, and those must not try to stop a job that is no more.
    for (const call of lost) call.attempt = undefined;
    return lost.reverse();
  }

  /** Writes the items that follow the first of a batch, for as long as they are small and quick. Returns how many. */
  #writeItems(job: PoolJob, batch: Batch): number {
    const most = Math.min(batch.size, BATCH_MICROSECONDS / job.estimate.microseconds, MAX_ITEMS);
    let count = 1;
    while (count + 1 <= most && this.#link.writeSmall(Protocol.ITEM, job.ticket, batch.input(count))) count++;
    this.#flags!.offerItems(job.ticket);
    if (!job.call.isTerminated) batch.keep(count, job.order);
    return count - 1;
  }

  #cut({ call, ticket, order }: PoolJob): void {
    const kept = this.#flags!.cutItems(ticket);
    if (kept > 0) call.batch!.keep(kept, order);
  }

  /** Returns the milliseconds spent on a bulky input. */
  #write(job: PoolJob, index: number, isAhead: boolean): number {
    const { scheduler, config } = this.#context;
    const { prepared, sink, input, name, settings } = job.call;
    const kind = Protocol.TASK | (job.call.mayStream ? Protocol.MAY_STREAM : 0) |
      (settings.isSpread ? Protocol.SPREAD : 0) |
      (settings.timeout !== Infinity || this.#needsEveryStart ? Protocol.REPORT_START : 0) |
      (settings.onProgress ? Protocol.WATCHED : 0) |
      (settings.isRemote ? Protocol.REMOTE : 0) |
      (sink && !job.call.mayStream ? Protocol.STREAMED : 0) |
      (prepared?.shared.length ? Protocol.PACKED : 0) |
      (job.key === undefined ? 0 : Protocol.KEYED) |
      (isAhead ? Protocol.AHEAD : scheduler.running < config.cores ? Protocol.MAY_SPIN : 0);
    if (prepared) this.shared.provide(prepared.shared, name);
    if (prepared?.transfer) job.resends = -1;
    this.#writeHeldMessages(job, true);
    let ms;
    try {
      ms = this.#link.write(kind, job.ticket, index, prepared ? prepared.value : input, prepared?.transfer);
    } catch (cause) {
      throw cloneError("input", name, cause, prepared ? visibleInput(prepared) : input);
    }
    if (sink) this.#link.write(Protocol.CREDIT, job.ticket, job.credit = sink.buffer);
    return ms;
  }

  #writeHeldMessages(job: PoolJob, isBeforeTask: boolean): void {
    const held = job.call.outbox?.held;
    if (!held?.length) return;
    job.resends = -1;
    for (const copy of held.splice(0)) this.#link.writeCopy(Protocol.MESSAGE, job.ticket, Number(isBeforeTask), copy);
  }

  #finish(job: PoolJob, kind: number, ms: number, value: unknown): void {
    const { call } = job;
    const { scheduler, config } = this.#context;
    if (job.watch) this.#lastEnd = Math.max(this.#lastEnd, this.lastStart + (job.watch.ranFor = ms));
    this.#release(job);
    scheduler.finish(job);
    if (kind !== Protocol.DROPPED) this.executed++;
    if (job.isCancelled) return;
    job.estimate.record(1000 * ms / (call.batch?.started ?? 1) + (kind & Protocol.BULKY ? BULKY_WEIGHT : 0));
    // The worker's own measure decides, for a host that was too busy to see the time pass.
    const isLate = ms > call.settings.timeout;
    if (!isLate && isResult(kind)) {
      if (config.logger.enabledExecution) this.#log(call, `completed in ${ms.toFixed(2)} ms`);
      return call.complete(value, ms);
    }
    // Restoring the error may run the user's code, which must not find a job to stop.
    call.attempt = undefined;
    const error = isLate ? timeoutError(call) : errorOf(call, kind, value, config.errors);
    if (config.logger.enabledExecution) this.#log(call, `failed after ${ms.toFixed(2)} ms: ${messageOf(error)}`);
    call.fail(error, ms);
  }

  #finishItem({ call, isCancelled, watch }: PoolJob, kind: number, ms: number, value: unknown): void {
    this.executed++;
    watch?.endItem(isResult(kind) ? "completed" : "failed", ms);
    if (isCancelled) return;
    if (isResult(kind)) return call.batch!.endItem(true, value);
    const error = errorOf(call, kind, value, this.#context.config.errors);
    call.batch!.endItem(false, withCallerStack(error, call.settings.caller));
  }

  #requeue(job: PoolJob): void {
    this.#release(job, true);
    this.#context.scheduler.requeue(job);
  }

  #release(job: PoolJob, isUnstarted?: boolean): void {
    if (isUnstarted && job.watch) job.watch.workerId = undefined;
    if (job.holder) this.#slots[job.ticket & (this.#slots.length - 1)] = job.holder = job.activeSince = undefined;
    job.stopTimer?.();
    job.gone?.resolve();
  }

  #killIfItGoesOn(job: PoolJob, ms: number): void {
    this.#after(job, ms, () => {
      const { cancelled, active, ahead } = this.load;
      const waitsItsTurn = this.#needsEveryStart && !job.hasStarted && cancelled < active.size;
      // What the flags would not give back has started, so some result is on its way.
      if (waitsItsTurn || (this.#flags && ahead.size > 0)) this.#killIfItGoesOn(job, RECONSIDER_MS);
      else this.#kill(job);
    });
  }

  #after(job: PoolJob, ms: number, expire: () => void): void {
    job.stopTimer = startDeadline(this.#link, ms, expire, this.#context.loop);
  }

  #log(call: Call, what: string): void {
    this.#context.config.logger.write("debug", `worker ${this.id}: task "${call.name}" (#${call.id}) ${what}`);
  }
}
