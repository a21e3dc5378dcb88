import { TimeoutError } from "../base/errors.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import type { Link } from "../wire/link.ts";
import { PAUSE_AFTER_MS } from "../wire/protocol.ts";
import type { Config } from "../executor/options.ts";
import type { WorkerLoad } from "../scheduler/worker_load.ts";
import type { Assignment, PoolJob } from "./pool_job.ts";
import type { HostLoop } from "./host_loop.ts";

/** A timer that is later than this was held up by the host, and messages may be waiting behind it. They get as long. */
const LATE_MS = 5;

/** The timeouts of one worker's tasks, and the countdown from a cancellation to the kill. */
export class Deadlines {
  /** Whether only STARTED can tell a cancelled task that goes on from one that waits for its turn. */
  readonly needsEveryStart: boolean;
  readonly #killAfter: number;
  readonly #pump: HostLoop;
  readonly #link: Link;
  readonly #station: WorkerLoad<PoolJob>;
  readonly #kill: (job: PoolJob) => void;

  constructor(config: Config, pump: HostLoop, link: Link, station: WorkerLoad<PoolJob>, kill: (job: PoolJob) => void) {
    this.needsEveryStart = !config.sharedMemory && config.tasksPerWorker > 1;
    this.#killAfter = config.killAfter;
    this.#pump = pump;
    this.#link = link;
    this.#station = station;
    this.#kill = kill;
  }

  startTimeout(assignment: Assignment): void {
    const { job, job: { call } } = assignment;
    const { timeout } = call.settings;
    this.#countDown(assignment, timeout, () => {
      if (job.isCancelled) return;
      const error = new TimeoutError(`Task "${call.name}" did not finish within its timeout of ${timeout} ms`);
      call.fail(error, job.stop(error));
    });
  }

  startKill(assignment: Assignment): void {
    const station = this.#station;
    const kill = (): void => this.#kill(assignment.job);
    const later = (step: () => void): void => this.#countDown(assignment, 2 * PAUSE_AFTER_MS, step);
    const decide = (): void => {
      const isWaitingItsTurn = this.needsEveryStart && !assignment.hasStarted &&
        station.cancelled < station.seated.size;
      if (isWaitingItsTurn) later(decide);
      else if (station.ahead.size === 0) kill();
      // A job that is still ahead could not be recalled. With flags it has started, so a result is on its way.
      // Without, either a result arrives in this time, or the worker will pause when the task ends.
      else later(station.endpoint.ahead === "recallable" ? decide : kill);
    };
    this.#countDown(assignment, this.#killAfter, decide);
  }

  /** Calls `expire` after `ms`, unless the job has ended by then, even if the host has yet to hear of it. */
  #countDown(assignment: Assignment, ms: number, expire: () => void, isLastLook = false): void {
    const due = performance.now() + ms;
    const stop = assignment.stopTimer = startBackgroundTimer(ms, () => {
      this.#link.drain();
      if (assignment.job.assignment === assignment && assignment.stopTimer === stop) {
        const mayHaveMail = this.#link.inbound ? this.#link.inbound.expectsPost : performance.now() - due > LATE_MS;
        if (mayHaveMail && !isLastLook) this.#countDown(assignment, LATE_MS, expire, true);
        else expire();
      }
      this.#pump.wake();
    });
  }
}
