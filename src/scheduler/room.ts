import { type Deferred, deferred } from "../base/deferred.ts";
import { Deque } from "../base/deque.ts";
import { nextTurn } from "../platform/event_loop.ts";
import type { Job, Key } from "./job.ts";
import type { Scheduler } from "./scheduler.ts";

type Workload = Pick<Scheduler<Job>, "running" | "demand" | "free" | "couldStart">;

/**
 * The one account of `maxQueue`: whether a call fits, and whose turn it is among those who wait until one does.
 *
 * A waiter does not say what it will submit. So it is let in when the open calls are fewer than the workers and the queue
 * can hold together, and its call is then accepted even if its key makes it wait.
 */
export class Room {
  readonly #maxQueue: number;
  readonly #scheduler: Workload;
  readonly #calls: { readonly outstanding: number };
  readonly #requestCheck: () => void;
  readonly #waiters = new Deque<Deferred<void>>();
  /** The waiter whose turn it is. Its room is kept until it submits, or lets a turn of the event loop pass. */
  #reservedFor: Deferred<void> | undefined;
  /** Whether the next call comes from someone who was told that there is room. */
  #isPromised = false;

  /** `requestCheck` has to bring about a call of `check`. */
  constructor(
    maxQueue: number,
    scheduler: Workload,
    calls: { readonly outstanding: number },
    requestCheck: () => void,
  ) {
    this.#requestCheck = requestCheck;
    this.#maxQueue = maxQueue;
    this.#scheduler = scheduler;
    this.#calls = calls;
  }

  get isAwaited(): boolean {
    return this.#waiters.size > 0;
  }

  /** Returns whether a call with this key is accepted. One that needs only a worker's start does not count as waiting. */
  admit(key: Key | undefined): boolean {
    if (this.#isPromised) {
      this.#isPromised = false;
      this.#reservedFor = undefined;
      return true;
    }
    const scheduler = this.#scheduler;
    const lacking = this.#lacking + (this.#reservedFor ? 1 : 0);
    return lacking <= 0 || lacking <= Math.min(scheduler.demand, scheduler.free) ||
      (!this.#reservedFor && scheduler.couldStart(key));
  }

  /** Returns whether the caller may submit one call now, which it may not ahead of those who wait. */
  take(): boolean {
    if (this.#reservedFor || this.isAwaited || !this.#hasRoom) return false;
    this.#isPromised = true;
    return true;
  }

  /** Resolves when it is the caller's turn to submit one call. */
  wait(): Promise<void> {
    if (this.#maxQueue === Infinity) return Promise.resolve();
    const waiter = deferred();
    this.#waiters.push(waiter);
    this.#requestCheck();
    return waiter.promise;
  }

  /** Call it when there may be more room. */
  check(): void {
    if (!this.isAwaited || this.#reservedFor || !this.#hasRoom) return;
    const waiter = this.#reservedFor = this.#waiters.peek()!;
    this.#isPromised = false;
    nextTurn(() => this.#letIn(waiter));
  }

  rejectAll(error: Error): void {
    while (this.isAwaited) this.#waiters.shift()!.reject(error);
  }

  /**
   * A waiter goes on in a turn of the event loop of its own. So the next call is the waiter's, however many promises lie
   * between its wait and its call.
   */
  #letIn(waiter: Deferred<void>): void {
    this.#waiters.shift()?.resolve();
    this.#isPromised = true;
    nextTurn(() => {
      if (this.#reservedFor !== waiter) return;
      this.#reservedFor = undefined;
      this.#isPromised = false;
      this.#requestCheck();
    });
  }

  /** How many queued calls would have to start for one more to fit. */
  get #lacking(): number {
    return this.#calls.outstanding - this.#scheduler.running + 1 - this.#maxQueue;
  }

  get #hasRoom(): boolean {
    const lacking = this.#lacking;
    return lacking <= 0 || lacking <= this.#scheduler.free;
  }
}
