import { type Deferred, deferred } from "../base/deferred.ts";
import { Deque } from "../base/deque.ts";

/** Those who wait for room in the queue. They are woken one at a time, so that each finds the room that it was promised. */
export class CapacityWaiters {
  readonly #waiters = new Deque<{ hasRoom(): boolean; turn: Deferred<void> }>();
  #isChecking = false;

  wait(hasRoom: () => boolean): Promise<void> {
    const turn = deferred();
    this.#waiters.push({ hasRoom, turn });
    this.check();
    return turn.promise;
  }

  /** Call it when there may be more room. */
  check(): void {
    if (this.#isChecking || this.#waiters.size === 0) return;
    this.#isChecking = true;
    // In a microtask, by when a new waiter has begun to await.
    queueMicrotask(this.#wakeNext);
  }

  rejectAll(error: Error): void {
    while (this.#waiters.size > 0) this.#waiters.shift()!.turn.reject(error);
  }

  readonly #wakeNext = (): void => {
    this.#isChecking = this.#waiters.peek()?.hasRoom() ?? false;
    if (!this.#isChecking) return;
    const { turn } = this.#waiters.shift()!;
    turn.resolve();
    // This runs after the waiter's own continuation, which has used the room by then.
    turn.promise.then(this.#wakeNext);
  };
}
