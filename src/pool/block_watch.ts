import { startBackgroundInterval } from "../platform/event_loop.ts";
import { startDeadline } from "../wire/deadline.ts";
import { PING } from "../wire/protocol.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** How often the watch looks, and how long a worker has at first to start a job. */
const LOOK_MS = 100;
/** A blocked worker has `killAfter` to answer, but at least this long, as collecting a large heap can take a second. */
const LEAST_TIME_TO_ANSWER_MS = 2000;

/**
 * Notices a worker whose thread is held between tasks, as by a timer that a task has left behind. Such a worker gets no
 * more jobs until it answers a PING, and is replaced if it does not.
 */
export class BlockWatch {
  readonly #worker: PoolWorker;
  /** It doubles with each block, or a worker that is blocked most of the time would lose every job before it could start it. */
  #timeToStart = LOOK_MS;
  #stopLooking: (() => void) | undefined;
  #stopDeadline: (() => void) | undefined;

  constructor(worker: PoolWorker) {
    this.#worker = worker;
  }

  /** Call it when a job becomes active. One interval serves all jobs, so that none costs a timer. */
  expectStart(): void {
    this.#stopLooking ??= startBackgroundInterval(LOOK_MS, () => this.#look());
  }

  /** The worker has said PONG. */
  answered(): void {
    this.#stopDeadline?.();
    this.#worker.load.isBlocked = false;
  }

  /** The worker is out of service. */
  stop(): void {
    this.#pause();
    this.#stopDeadline?.();
  }

  #pause(): void {
    this.#stopLooking?.();
    this.#stopLooking = undefined;
  }

  #look(): void {
    const { load, link, receiver } = this.#worker;
    receiver.catchUp();
    const oldest = load.active.toArray().find((job) => job.awaitsStart);
    if (!oldest || !this.#isBetweenTasks()) return this.#pause();
    const couldStartAt = Math.max(oldest.activeSince!, link.mayBeReadingUntil);
    if (!load.isBlocked && performance.now() - couldStartAt >= this.#timeToStart) this.#passOver();
  }

  /** Whether no task can be what holds the thread. */
  #isBetweenTasks(): boolean {
    return this.#worker.load.active.toArray().every((job) => job.awaitsStart || job.isPaused);
  }

  #passOver(): void {
    const { id, load, link, sender, backend: { scheduler, loop, config } } = this.#worker;
    load.isBlocked = true;
    this.#timeToStart *= 2;
    config.logger.event("info", `worker ${id} is blocked between tasks, and gets none until it answers`);
    scheduler.recallAhead(load);
    for (const job of load.active.toArray()) {
      if (job.mayBeResent && sender.recall(job)) scheduler.takeBack(job);
    }
    link.send(PING);
    this.#awaitAnswer();
    loop.request();
  }

  #awaitAnswer(): void {
    const { link, load, backend: { loop } } = this.#worker;
    const ms = this.#timeToAnswer();
    const expire = (): void => {
      // A task that has started after all may take as long as it likes, and so may one that has gone on unseen.
      if (!this.#isBetweenTasks() || load.counts.awaiting > 0) return this.#awaitAnswer();
      this.#worker.kill(new Error(`its thread was blocked between tasks for over ${ms} ms`), "was stopped");
    };
    this.#stopDeadline = startDeadline(link, ms, expire, loop, true);
  }

  #timeToAnswer(): number {
    const { load, receiver, backend: { config: { killAfter, startTimeout } } } = this.#worker;
    const usual = Math.max(killAfter, LEAST_TIME_TO_ANSWER_MS);
    // A new worker may still be loading something, which its replacement would have to load too.
    const isNew = receiver.executed === 0;
    const killCostsCalls = load.objects.size > 0 || load.jobs().some((job) => !this.#outlivesWorker(job));
    return isNew || killCostsCalls ? Math.max(usual, startTimeout) : usual;
  }

  #outlivesWorker(job: PoolJob): boolean {
    if (job.state === "cancelling") return true;
    if (job.state === "queued") return !job.isBroadcast;
    return !job.isPaused && job.mayBeResent && job.resendsLeft > 0 && this.#worker.isHeardOutWhenKilled;
  }
}
