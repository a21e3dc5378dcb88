import { cloneError } from "../values/clone.ts";
import { decodeError, encodeReason, messageOf } from "../values/error_codec.ts";
import type { Link } from "../wire/link.ts";
import * as Protocol from "../wire/protocol.ts";
import { slotCount, type TaskFlags, TICKET_MASK } from "../wire/task_flags.ts";
import type { Call } from "../calls/call.ts";
import { visibleInput } from "../calls/prepared_input.ts";
import { unknownTaskError } from "../calls/open_calls.ts";
import { AHEAD_BUDGET } from "../scheduler/job.ts";
import type { Endpoint, WorkerLoad } from "../scheduler/worker_load.ts";
import { Deadlines } from "./deadlines.ts";
import type { Assignment, Carrier, PoolContext, PoolJob } from "./pool_job.ts";
import { SentSharedData } from "./sent_shared_data.ts";

/** What a bulky value adds to a task's weight at least, in microseconds. It keeps few of them in flight at once. */
const BULKY_WEIGHT = 200;
/** A value that takes more milliseconds than this to post is large. */
const LARGE = 0.15;

/** One large value behind another keeps the worker fed, and more of them in flight only slow the copying. */
function weightOfPosting(ms: number): number {
  return Math.ceil(Math.max(2000 * ms + BULKY_WEIGHT, ms > LARGE ? AHEAD_BUDGET / 2 : 0));
}

/** Carries jobs to one ready worker, and what the worker says about them back to their calls. */
export class SentJobs implements Endpoint<PoolJob>, Carrier {
  readonly id: number;
  readonly ahead: Endpoint<PoolJob>["ahead"];
  readonly station: WorkerLoad<PoolJob>;
  readonly shared: SentSharedData;
  /** The tasks that have run to their end here. */
  executed = 0;
  /** Since when it has had nothing to do, as far as the pool has noticed. */
  idleSince: number | undefined;

  readonly #context: PoolContext;
  readonly #link: Link;
  readonly #flags: TaskFlags | undefined;
  readonly #taskIndexes: Map<string, number>;
  readonly #deadlines: Deadlines;
  readonly #slots: (Assignment | undefined)[];
  #lastTicket = 0;
  #lastClock = 0;
  #isPaused = false;
  #owesClosing = false;

  /** `kill` is called with a cancelled job that has outstayed `killAfter`. */
  constructor(
    context: PoolContext,
    worker: { id: number; link: Link; flags: TaskFlags | undefined; taskNames: string[]; kill(job: PoolJob): void },
  ) {
    const { config, scheduler } = context;
    this.id = worker.id;
    // In-thread there is no wait to hide. And with several seats, a worker could not tell which tasks to give back.
    const isWorthRisk = config.source !== undefined && config.tasksPerWorker === 1;
    this.ahead = worker.flags ? "recallable" : isWorthRisk ? "unrecallable" : "never";
    this.shared = new SentSharedData(worker.link);
    this.#context = context;
    this.#link = worker.link;
    this.#flags = worker.flags;
    this.#taskIndexes = new Map(worker.taskNames.map((name, index) => [name, index]));
    this.#slots = new Array(slotCount(config.tasksPerWorker)).fill(undefined);
    this.station = scheduler.join(this, config.recycleAfter);
    this.#deadlines = new Deadlines(config, context.pump, worker.link, this.station, worker.kill);
  }

  get isCongested(): boolean {
    return this.#link.isCongested;
  }

  send(job: PoolJob, isAhead: boolean): number {
    const { call } = job;
    const index = this.#taskIndexes.get(call.name);
    if (index === undefined) throw unknownTaskError(call.name, this.#taskIndexes.keys());
    // An earlier listener of the signal may have brought this about, before the call's own has run.
    call.settings.signal?.throwIfAborted();
    const assignment = this.#assign(job, isAhead);
    try {
      const ms = this.#write(assignment, index, this.#kindOf(job, isAhead));
      if (!isAhead) this.#link.flush();
      return ms > 0 ? weightOfPosting(ms) : 0;
    } catch (error) {
      this.#release(assignment);
      throw error;
    }
  }

  recall({ assignment }: PoolJob): boolean {
    const isRecalled = this.#flags ? this.#flags.recall(assignment!.ticket) : this.#isPaused;
    if (isRecalled) this.#release(assignment!);
    return isRecalled;
  }

  promote(job: PoolJob): void {
    job.assignment!.seatedAt = this.#context.pump.now;
    if (job.isCancelled) this.#deadlines.startKill(job.assignment!);
    else this.#writeHeldMessages(job.assignment!, false);
    if (this.#owesClosing) this.announceClosing();
  }

  /** Tells the worker of a job that the scheduler has marked as cancelled. */
  cancel(assignment: Assignment, reason: unknown): void {
    assignment.stopTimer?.();
    // The reason goes first, so that a loop that sees the flag finds it.
    this.#link.send(Protocol.CANCEL, assignment.ticket, 0, encodeReason(reason));
    this.#flags?.cancel(assignment.ticket);
    if (assignment.seatedAt !== undefined) this.#deadlines.startKill(assignment);
    if (this.#context.config.logger.enabledExecution) {
      this.#log(assignment.job.call, `was stopped: ${messageOf(reason)}`);
    }
  }

  /** Sends a channel message, unless its task may yet be given back and sent elsewhere. */
  forward(assignment: Assignment, message: unknown, transfer: readonly object[] | undefined): boolean {
    if (assignment.seatedAt === undefined && !this.#flags) return false;
    this.#link.send(Protocol.MESSAGE, assignment.ticket, 0, message, transfer);
    return assignment.isSpent = true;
  }

  grant(assignment: Assignment, count: number): void {
    this.#link.send(Protocol.CREDIT, assignment.ticket, count);
  }

  /** Makes waits on empty channels fail, but not before the messages that are held back have been sent. */
  announceClosing(): void {
    this.#owesClosing = this.station.ahead.toArray().some(({ call }) => call.outbox?.held.length);
    if (!this.#owesClosing) this.#link.send(Protocol.CLOSING);
  }

  /** Takes a frame about a task. */
  receive(kind: number, ticket: number, number: number, value: unknown): void {
    if (kind === Protocol.PAUSED) return this.#takeBackAhead();
    const assignment = this.#slots[ticket & (this.#slots.length - 1)];
    if (assignment?.ticket !== ticket) return;
    const { call, isCancelled } = assignment.job;
    const type = kind & Protocol.KIND_MASK;
    if (type === Protocol.RESULT || type === Protocol.FAILURE || type === Protocol.DROPPED) {
      return this.#finish(assignment, kind, number, value);
    }
    if (type === Protocol.STARTED) assignment.hasStarted = true;
    if (isCancelled) return;
    if (kind & Protocol.UNREADABLE) {
      if (type === Protocol.MESSAGE) call.channel.deliver({ error: cloneError("message", call.name, value) });
      else call.refuse(cloneError(type === Protocol.YIELD ? "result" : "progress", call.name, value));
    } else if (type === Protocol.MESSAGE) call.channel.deliver({ message: value });
    else if (type === Protocol.YIELD) call.sink!.add(value);
    else if (type === Protocol.PROGRESS) call.reportProgress(value);
    else this.#deadlines.startTimeout(assignment);
  }

  /**
   * Leaves the scheduler, and returns the jobs that cannot run elsewhere. Without shared flags, `mayHaveStarted` has to
   * tell which those are.
   */
  leave(mayHaveStarted: (assignment: Assignment) => boolean): PoolJob[] {
    const lost = this.#context.scheduler.leave(this.station, (job) => {
      const { assignment } = job;
      const isUnstarted = this.#flags ? this.#flags.recall(assignment!.ticket) : !mayHaveStarted(assignment!);
      // A task whose very input brings a worker down would otherwise do so for ever.
      return isUnstarted && !assignment!.isSpent && (assignment!.seatedAt === undefined || ++job.lostSeats < 2);
    });
    for (const assignment of this.#slots) if (assignment) this.#release(assignment);
    this.shared.clear();
    return lost;
  }

  #assign(job: PoolJob, isAhead: boolean): Assignment {
    const mask = this.#slots.length - 1;
    let ticket = this.#lastTicket;
    do ticket = (ticket + 1) & TICKET_MASK; while (this.#slots[ticket & mask]);
    this.#lastTicket = ticket;
    this.#flags?.offer(ticket);
    this.idleSince = undefined;
    return this.#slots[ticket & mask] = job.assignment = {
      job,
      carrier: this,
      ticket,
      seatedAt: isAhead ? undefined : performance.now(),
      isSpent: job.call.settings.transfer !== undefined,
      hasStarted: false,
      stopTimer: undefined,
      gone: undefined,
    };
  }

  #release(assignment: Assignment): void {
    this.#slots[assignment.ticket & (this.#slots.length - 1)] = assignment.job.assignment = undefined;
    assignment.stopTimer?.();
    assignment.gone?.resolve();
  }

  #kindOf({ call, weight }: PoolJob, isAhead: boolean): number {
    const { scheduler, config } = this.#context;
    return Protocol.TASK |
      (call.settings.timeout !== Infinity || this.#deadlines.needsEveryStart ? Protocol.TIMED : 0) |
      (call.settings.onProgress ? Protocol.WATCHED : 0) |
      (call.settings.isRemote ? Protocol.REMOTE : 0) |
      (call.sink ? Protocol.STREAMED : 0) |
      (call.prepared?.shared.length ? Protocol.PACKED : 0) |
      (this.ahead === "unrecallable" && weight < AHEAD_BUDGET ? Protocol.FOLLOWED : 0) |
      (!isAhead && scheduler.running < config.cores ? Protocol.MAY_SPIN : 0);
  }

  /** Returns the milliseconds spent on a bulky input. */
  #write(assignment: Assignment, index: number, kind: number): number {
    const { ticket, job: { call } } = assignment;
    const { prepared, sink, input } = call;
    if (kind & Protocol.FOLLOWED && this.#lastClock !== (this.#lastClock = Date.now())) {
      this.#link.write(Protocol.CLOCK, 0, this.#lastClock);
    }
    if (prepared) this.shared.provide(prepared.shared, call.name);
    this.#writeHeldMessages(assignment, true);
    let ms;
    try {
      ms = this.#link.write(kind, ticket, index, prepared ? prepared.value : input, prepared?.transfer);
    } catch (cause) {
      throw cloneError("input", call.name, cause, prepared ? visibleInput(prepared) : input);
    }
    if (sink) this.#link.write(Protocol.CREDIT, ticket, sink.buffer);
    return ms;
  }

  #writeHeldMessages(assignment: Assignment, isBeforeTask: boolean): void {
    const held = assignment.job.call.outbox?.held;
    if (!held?.length) return;
    assignment.isSpent = true;
    for (const { value, transfer } of held.splice(0)) {
      try {
        this.#link.write(Protocol.MESSAGE, assignment.ticket, Number(isBeforeTask), value, transfer);
      } catch (cause) {
        // It has been cloned once already, so it lies at the very limit of nesting. The receiver gets the error.
        this.#link.write(Protocol.MESSAGE | Protocol.UNREADABLE, assignment.ticket, Number(isBeforeTask), `${cause}`);
      }
    }
  }

  #finish(assignment: Assignment, kind: number, ms: number, value: unknown): void {
    const { job } = assignment;
    const { scheduler, config } = this.#context;
    const type = kind & Protocol.KIND_MASK;
    this.#release(assignment);
    scheduler.finish(job);
    if (type !== Protocol.DROPPED) this.executed++;
    if (job.isCancelled) return;
    job.pace.record(1000 * ms + (kind & Protocol.BULKY ? BULKY_WEIGHT : 0));
    if (kind === Protocol.RESULT || kind === (Protocol.RESULT | Protocol.BULKY)) {
      if (config.logger.enabledExecution) this.#log(job.call, `completed in ${ms.toFixed(2)} ms`);
      return job.call.complete(value, ms);
    }
    const role = type === Protocol.RESULT ? "result" : "error";
    const error = kind & Protocol.UNREADABLE
      ? cloneError(role, job.call.name, value)
      : decodeError(value, config.errors);
    if (config.logger.enabledExecution) this.#log(job.call, `failed after ${ms.toFixed(2)} ms: ${messageOf(error)}`);
    job.call.fail(error, ms);
  }

  #log(call: Call, what: string): void {
    this.#context.config.logger.write("debug", `worker ${this.id}: task "${call.name}" (#${call.id}) ${what}`);
  }

  #takeBackAhead(): void {
    this.#isPaused = true;
    this.#context.scheduler.stall(this.station);
    this.#isPaused = false;
    this.#link.send(Protocol.RESUME);
    if (this.#owesClosing) this.announceClosing();
  }
}
