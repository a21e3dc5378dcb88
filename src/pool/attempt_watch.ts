import type { Call, Outcome, Watch } from "../calls/call.ts";
import { beforeCallers, codeField, type Emit, type TaskEvent } from "./events.ts";
import type { PoolJob } from "./pool_job.ts";

type Ending = Pick<TaskEvent, "outcome" | "code">;

/** Times one attempt for the observers, and reports it once: a batch, once for each item. All is on the host's clock. */
export class AttemptWatch implements Watch {
  /** When it was last sent to a worker. */
  sentAt = 0;
  /** Set while it counts as started. */
  workerId: number | undefined;
  /** How long after its start it ended, once the worker has said. */
  ranFor: number | undefined;

  readonly #emit: Emit;
  readonly #call: Call;
  readonly #job: PoolJob | undefined;
  readonly #queuedAt: number;
  #startedAt = 0;
  #ending: Ending | undefined;
  /** The time of the items that have been reported. */
  #spent = 0;
  /** How many reports are still due, which is known once it has ended. */
  #owed = Infinity;

  /** A call that ends before any attempt has no `job`. */
  constructor(emit: Emit, call: Call, job?: PoolJob) {
    this.#emit = emit;
    this.#call = call;
    this.#job = job;
    this.#queuedAt = call.batch?.queuedAt ?? performance.now();
  }

  /**
   * Notes its start: first the host's guess, and then the worker's word. That is the sum of the worker's pauses, which
   * lacks the time that Init took to arrive. No task starts before it is sent, so each may make up some. Returns the start.
   */
  begin(workerId: number, at: number): number {
    this.workerId = workerId;
    this.#startedAt = Math.max(at, this.sentAt);
    return this.#startedAt;
  }

  /** The host's guess was wrong: the job has been taken back before it started. */
  neverBegan(): void {
    this.workerId = undefined;
  }

  /** An item has ended, `ranFor` after the start of its batch. */
  endItem(outcome: Outcome, error: unknown, ranFor: number): void {
    if (this.#owed > 0) {
      this.#report(this.#ending ?? { outcome, ...codeField(outcome, error) }, this.#startedAt + ranFor);
    }
  }

  end(outcome: Outcome, error: unknown): void {
    const job = this.#job;
    if (this.#ending) return;
    const ending = this.#ending = { outcome, ...codeField(outcome, error) };
    this.#owed = this.#call.size;
    const now = job && this.ranFor === undefined ? performance.now() : this.#queuedAt;
    const finish = (): void => {
      // It may have ended in its worker long ago, with others after it.
      job?.worker?.receiver.catchUp();
      if (this.#owed > 0) this.#report(ending, this.ranFor === undefined ? now : this.#startedAt + this.ranFor);
      this.workerId = undefined;
      while (this.#owed > 0) this.#report(ending, now);
    };
    if (job?.worker) beforeCallers(finish);
    else finish();
  }

  #report({ outcome, code }: Ending, endedAt: number): void {
    const { workerId } = this;
    const { name, settings } = this.#call;
    const start = workerId ? this.#startedAt + this.#spent : endedAt;
    const executionTime = Math.max(endedAt - start, 0);
    const waitTime = Math.max(start - this.#queuedAt, 0);
    this.#spent += executionTime;
    this.#owed--;
    const time = start + executionTime;
    const { inMap, caller } = settings;
    const event: TaskEvent = {
      type: "task",
      time,
      executorId: 0,
      name,
      inMap,
      outcome,
      workerId,
      waitTime,
      executionTime,
    };
    this.#emit(code ? { ...event, code } : event, caller?.inContext);
  }
}
