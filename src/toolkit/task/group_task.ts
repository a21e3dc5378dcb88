import { CancelledError, TimeoutError } from "../../base/errors.ts";
import { startTimer } from "../../base/timer.ts";
import { WaitList } from "../../base/wait_list.ts";
import { isCancellation } from "../cancellation/is_cancellation.ts";
import { CancellationToken } from "../cancellation/token.ts";
import { GroupFailures, type StopTest } from "./group_failures.ts";
import type { GroupMember } from "./group_member.ts";
import { NO_ACTION } from "./options.ts";
import { Task } from "./task.ts";

/** The task that stands for a whole group. Cancelling it only asks: it ends when the body and every action have. */
export class GroupTask<T> extends Task<T> {
  readonly #limit: number;
  readonly #token = new CancellationToken();
  readonly #failures = new GroupFailures();
  /** Empty unless `#limit` actions are running, as one that returns hands its place straight to the next. */
  readonly #waiting = new WaitList<() => void>();
  readonly #startedAt = performance.now();
  #running = 0;
  #hasBodyEnded = false;
  #value: T | undefined;

  constructor(limit: number) {
    super(NO_ACTION);
    this.#limit = limit;
  }

  /** What cancels the body and the members. */
  get signal(): AbortSignal {
    return this.#token.signal;
  }

  runBody(body: () => T | PromiseLike<T>, signal: AbortSignal | undefined, timeout: number): void {
    if (signal?.aborted) return Task.internals.settle(this, "cancelled", signal.reason);
    Task.internals.markRunning(this, signal);
    Task.internals.watchExit(this, startTimer(timeout, () => this.#timeOut(timeout)));
    this.#follow(body);
  }

  override cancel(reason?: unknown): void {
    if (!this.isTerminated) this.#token.cancel(reason);
  }

  /** Starts `member`, now or when its turn comes, unless it is cancelled first. */
  enrol(member: GroupMember<unknown>): void {
    member.cancelOn(this.signal);
    if (member.isTerminated) return;
    if (this.#running < this.#limit) {
      this.#running++;
      return member.admit();
    }
    const leave = this.#waiting.push(() => {
      Task.internals.unwatchExit(member, leave);
      member.admit();
    });
    Task.internals.watchExit(member, leave);
  }

  /** Called once for a member that was admitted, and never from within `admit`. */
  actionReturned(): void {
    const admitNext = this.#waiting.shift();
    if (admitNext) return admitNext();
    this.#running--;
    this.#endIfIdle();
  }

  addFailure(error: unknown, isStop?: StopTest): void {
    const token = this.#token;
    this.#failures.add(error, (part) => isStop?.(part) || token.isCancelled && isCancellation(part, token));
    if (token.isCancelled || this.#failures.size === 0) return;
    // Not the failure itself, which the others would take for their own, and log or retry.
    token.cancel(new CancelledError("Cancelled by a failure in the TaskGroup", { cause: this.#failures.toError() }));
  }

  async #follow(body: () => T | PromiseLike<T>): Promise<void> {
    try {
      this.#value = await body();
    } catch (error) {
      this.addFailure(error);
    }
    this.#hasBodyEnded = true;
    this.#endIfIdle();
  }

  #timeOut(ms: number): void {
    if (this.#token.isCancelled) return;
    const error = new TimeoutError(`TaskGroup timed out after ${ms} ms`);
    this.#failures.add(error);
    this.#token.cancel(error);
  }

  #endIfIdle(): void {
    if (!this.#hasBodyEnded || this.#running > 0) return;
    const time = performance.now() - this.#startedAt;
    if (this.#failures.size > 0) Task.internals.settle(this, "failed", this.#failures.toError(), time);
    else if (this.#token.isCancelled) Task.internals.settle(this, "cancelled", this.#token.reason, time);
    else Task.internals.settle(this, "completed", this.#value, time);
  }
}
