import { startBackgroundTimer } from "../platform/event_loop.ts";
import type { PoolBackend } from "./pool_backend.ts";
import type { PoolJob } from "./pool_job.ts";

const WARN_AFTER_MS = 3000;

/**
 * Warns of a task that waits for the key of a paused one. Tasks of one key never overlap, so if the host is waiting for
 * that task before it lets the paused one go on, both wait for ever. Only the user can tell.
 */
export class KeyWaits {
  readonly #backend: PoolBackend;
  /** The paused jobs that have a key, each with what stops its timer while a job waits behind it. */
  readonly #paused = new Map<PoolJob, (() => void) | undefined>();

  constructor(backend: PoolBackend) {
    this.#backend = backend;
  }

  watch(job: PoolJob): void {
    if (job.key !== undefined) this.#paused.set(job, undefined);
  }

  forget(job: PoolJob): void {
    this.#paused.get(job)?.();
    this.#paused.delete(job);
  }

  /** Call it when jobs may have come or gone. */
  review(): void {
    if (this.#paused.size === 0) return;
    for (const [job, stopTimer] of this.#paused) {
      if (!job.isPaused) this.forget(job);
      else if (!this.#waiterBehind(job)) {
        stopTimer?.();
        this.#paused.set(job, undefined);
      } else if (!stopTimer) {
        this.#paused.set(job, startBackgroundTimer(WARN_AFTER_MS, () => this.#warn(job)));
      }
    }
  }

  #waiterBehind({ key }: PoolJob): PoolJob | undefined {
    return this.#backend.scheduler.keys.nextInTurn(key!);
  }

  #warn(job: PoolJob): void {
    const { logger, sequential } = this.#backend.config;
    const waiter = this.#waiterBehind(job);
    // A subtask has no key, so its parent waits for nothing that waits for the parent.
    if (!waiter || (job.state === "awaiting" && !job.worker!.requests.mayAwaitCallback(job))) return;
    const what = sequential ? "its turn on a sequential executor" : "its key";
    const remedy = sequential ? "run it on another executor" : "give it another key or none";
    const waited = `task "${waiter.call.name}" has waited ${WARN_AFTER_MS / 1000} s for ${what}`;
    const holder = `${waited}, which "${job.call.name}" holds while it`;
    logger.warnOnce(
      job.state === "suspended"
        ? `${holder} waits for its listener. If the listener awaits that task, neither will ever end: ${remedy}, or read the whole stream first.`
        : `${holder} waits for a callback. If the callback awaits that task, neither will ever end: ${remedy}.`,
    );
  }
}
