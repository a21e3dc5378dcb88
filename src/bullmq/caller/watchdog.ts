import { startTimer } from "../../base/timer.ts";
import type { Connection } from "../redis/connection.ts";
import type { QueueJob } from "./queue_job.ts";

const LONGEST_TICK_MS = 1000;
const JOBS_PER_AUDIT = 1000;

/**
 * Keeps callers from hanging. While jobs are open, each tick has Redis tell the inbox which of them are gone, and end
 * with a ping. So an inbox that stays silent means that Redis cannot be reached.
 */
export class Watchdog {
  readonly #connection: Connection;
  readonly #inboxKey: string;
  readonly #jobs: ReadonlyMap<string, QueueJob>;
  readonly #onSilence: () => void;
  readonly #ticksAllowed: number;
  readonly #tickMs: number;
  /** Ticks and not the clock, so that a caller that blocks its own thread does not blame Redis. */
  #silentTicks = 0;
  #unaudited: Iterator<QueueJob> | undefined;
  #isAuditing = false;
  #stopTimer: (() => void) | undefined;

  constructor(connection: Connection, inboxKey: string, jobs: ReadonlyMap<string, QueueJob>, onSilence: () => void) {
    const { redisTimeout } = connection.config;
    this.#connection = connection;
    this.#inboxKey = inboxKey;
    this.#jobs = jobs;
    this.#onSilence = onSilence;
    this.#ticksAllowed = Math.max(Math.ceil(redisTimeout / LONGEST_TICK_MS), 4);
    this.#tickMs = redisTimeout === Infinity ? LONGEST_TICK_MS : redisTimeout / this.#ticksAllowed;
  }

  /** Call it when a job is opened. */
  watch(): void {
    // The first job does not inherit the silence that earlier ones met.
    if (this.#jobs.size === 1) this.#silentTicks = 0;
    this.#stopTimer ??= startTimer(this.#tickMs, () => this.#tick());
  }

  heard(): void {
    this.#silentTicks = 0;
    this.#connection.lastError = undefined;
  }

  stop(): void {
    this.#stopTimer?.();
    this.#stopTimer = undefined;
    this.#silentTicks = 0;
  }

  #tick(): void {
    if (this.#jobs.size === 0) return this.stop();
    if (++this.#silentTicks >= this.#ticksAllowed) {
      this.stop();
      return this.#onSilence();
    }
    this.#stopTimer = startTimer(this.#tickMs, () => this.#tick());
    if (!this.#isAuditing) this.#audit();
  }

  async #audit(): Promise<void> {
    const connection = this.#connection;
    this.#isAuditing = true;
    try {
      // When Redis has lost jobs it has often lost all, so a find speeds the search up.
      for (let hasMore = true; hasMore;) {
        const gone = await connection.script("audit", this.#inboxKey, ...this.#nextIds());
        hasMore = gone !== 0 && this.#unaudited !== undefined;
      }
    } catch {
      // The connection has noted it as the cause of the silence that follows.
    }
    this.#isAuditing = false;
  }

  /** Goes round the jobs that Redis has confirmed. */
  #nextIds(): string[] {
    const ids = [];
    this.#unaudited ??= this.#jobs.values();
    while (this.#unaudited && ids.length < JOBS_PER_AUDIT) {
      const step: IteratorResult<QueueJob> = this.#unaudited.next();
      if (step.done) this.#unaudited = undefined;
      else if (!step.value.data) ids.push(step.value.id);
    }
    return ids;
  }
}
