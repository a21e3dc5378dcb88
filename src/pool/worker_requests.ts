import { CancelledError, ChannelClosedError } from "../base/errors.ts";
import type { Exported } from "../base/exports.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { cloneError } from "../values/clone_error.ts";
import { SharedValue } from "../values/shared_data.ts";
import * as Protocol from "../wire/protocol.ts";
import { Requests } from "../wire/requests.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";
import { startSubtask } from "./subtasks.ts";

/** What the host owes one task. */
interface Debt {
  /** How many of its requests have yet to be answered. */
  answers: number;
  /** Cancels its subtasks. */
  subtasks?: AbortController;
}

/** Answers what the code in one worker asks of its host: callbacks and subtasks. */
export class WorkerRequests {
  /** When the worker was last sent an answer. */
  answeredAt = -Infinity;
  /** The SharedData that tasks have made and given to their subtasks, by the worker's ids. */
  readonly sharedCopies: Map<number, SharedValue | { unreadable: unknown }> = new Map();
  readonly #worker: PoolWorker;
  readonly #requests: Requests;
  readonly #debts = new Map<PoolJob, Debt>();
  /** The callbacks that objects hold, which outlive the calls that have brought them. */
  readonly #held = new Map<number, { fn: Exported; timesSent: number }>();

  constructor(worker: PoolWorker) {
    const { config, loop } = worker.backend;
    this.#worker = worker;
    this.#requests = new Requests(worker.link, config.errors, () => {
      this.answeredAt = performance.now();
      loop.request();
    });
  }

  receive(kind: number, ticket: number, number: number, value: unknown): void {
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.CALLBACK:
      case Protocol.SUBTASK:
        return this.#answer(kind, ticket, number, value);
      case Protocol.ANSWER:
      case Protocol.REJECTION:
        return this.#requests.settle(kind, number, value);
      case Protocol.AWAITING: {
        const job = this.#worker.jobs.get(ticket);
        // The last answer may have crossed this frame.
        if (job && (job.target || this.#debts.has(job))) job.giveUpPlace();
        return;
      }
      case Protocol.FORGET:
        return this.#forget(number, value as number);
      case Protocol.SHARE:
        this.sharedCopies.set(number, kind & Protocol.UNREADABLE ? { unreadable: value } : new SharedValue(value));
        return;
      case Protocol.RELEASE:
        return this.#release(number);
    }
  }

  /** An object has been sent these callbacks. */
  hold(callbacks: ReadonlyMap<number, Exported>): void {
    for (const [id, fn] of callbacks) this.#held.set(id, { fn, timesSent: (this.#held.get(id)?.timesSent ?? 0) + 1 });
  }

  /** The callback `id` that `job` or an object has been given. Throws if neither has it any more. */
  callbackOfHost(job: PoolJob | undefined, id: number): Exported {
    const fn = job?.call.prepared?.callbacks?.get(id) ?? this.#held.get(id)?.fn;
    if (fn) return fn;
    throw new ChannelClosedError("Cannot call a callback: its task has ended");
  }

  /** A function that calls the callback `id`, which the task of `job` has made in the worker. */
  callbackOfTask({ ticket, call: { name } }: PoolJob, id: number): Exported {
    return (...args) => this.#requests.ask(Protocol.CALLBACK, { ticket, name }, [id, args]);
  }

  mayAwaitCallback(job: PoolJob): boolean {
    return job.target ? this.#held.size > 0 : job.call.prepared?.callbacks !== undefined;
  }

  /** The task of `job` has ended or been stopped, so its subtasks are cancelled. Its callbacks still get their answers. */
  taskEnded(job: PoolJob): void {
    const debt = this.#debts.size > 0 ? this.#debts.get(job) : undefined;
    if (!debt) return;
    this.#debts.delete(job);
    debt.subtasks?.abort(new CancelledError(`The subtask was cancelled, as task "${job.call.name}" has ended`));
  }

  /** The worker will say nothing more. */
  clear(): void {
    for (const job of this.#debts.keys()) this.taskEnded(job);
    for (const id of this.sharedCopies.keys()) this.#release(id);
    this.#held.clear();
  }

  #answer(kind: number, ticket: number, id: number, request: unknown): void {
    const job = this.#worker.jobs.get(ticket);
    const name = job?.call.name ?? "of an object";
    if (job?.state === "cancelling") {
      // The task may have ended before it heard of that, and left the request open.
      this.#requests.answer({ ticket, name }, id, () => Promise.reject(new CancelledError()));
      return;
    }
    const isSubtask = (kind & Protocol.KIND_MASK) === Protocol.SUBTASK;
    // From before the user's code runs, which may end the task.
    const debt = job && this.#owe(job);
    const answered = this.#requests.answer({ ticket, name }, id, () => {
      if (kind & Protocol.UNREADABLE) throw cloneError("arguments", name, request);
      if (!isSubtask) return this.#callBack(job, request as Protocol.CallbackRequest);
      debt!.subtasks ??= new AbortController();
      return startSubtask(this.#worker, job!, request as Protocol.SubtaskRequest, debt!.subtasks.signal);
    });
    if (!job || !debt) return;
    if (!answered) return this.#pay(job, debt);
    answered.then(() => this.#pay(job, debt));
    // The worker knows by itself that a subtask takes a while.
    if (!isSubtask && debt.answers === 1) nextTurn(() => this.#sayIfDelayed(job, debt));
  }

  #callBack(job: PoolJob | undefined, [id, args]: Protocol.CallbackRequest): unknown {
    return this.callbackOfHost(job, id)(...args);
  }

  #owe(job: PoolJob): Debt {
    const debt = this.#debts.get(job) ?? { answers: 0 };
    debt.answers++;
    this.#debts.set(job, debt);
    return debt;
  }

  #pay(job: PoolJob, debt: Debt): void {
    debt.answers--;
    if (debt.answers > 0 || this.#debts.get(job) !== debt) return;
    this.#debts.delete(job);
    // The call of an object may await anything, and does not say when it goes on.
    if (!job.target) job.takePlaceAgain();
  }

  /** Most callbacks are answered within a turn of the event loop, and cost no further frame. */
  #sayIfDelayed(job: PoolJob, debt: Debt): void {
    if (this.#debts.get(job) === debt) this.#worker.link.send(Protocol.DELAYED, job.ticket);
  }

  #forget(id: number, timesSent: number): void {
    const held = this.#held.get(id);
    if (!held) return;
    held.timesSent -= timesSent;
    if (held.timesSent === 0) this.#held.delete(id);
  }

  #release(id: number): void {
    const copy = this.sharedCopies.get(id);
    this.sharedCopies.delete(id);
    if (copy instanceof SharedValue) copy.dispose();
  }
}
