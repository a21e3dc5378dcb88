import { TimeoutError } from "../base/errors.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { spawnThread, type Thread, type ThreadEvents, threadTraits, WorkerExit } from "../platform/thread.ts";
import { cloneError } from "../values/clone.ts";
import { decodeError, messageOf } from "../values/error_codec.ts";
import { createLinkMemory, Link } from "../wire/link.ts";
import * as Protocol from "../wire/protocol.ts";
import { ASLEEP } from "../wire/ring.ts";
import { createFlagMemory, TaskFlags } from "../wire/task_flags.ts";
import type { WorkerLoad } from "../scheduler/worker_load.ts";
import { SentJobs } from "./sent_jobs.ts";
import { spawnInThread } from "./in_thread.ts";
import type { Assignment, PoolContext, PoolJob } from "./pool_job.ts";

const GREETING_INTERVAL_MS = 10;
/** How long a worker that cannot be stopped by force has to stop by itself, before it counts as abandoned. */
const ABORT_GRACE_MS = 250;
/** How long a worker that must not be terminated while it loads is given to finish that. */
const LOADING_GRACE_MS = 2000;

/** What a handle tells its pool. */
export interface HandleEvents {
  ready(handle: PoolWorker): void;
  failedToStart(handle: PoolWorker, cause: unknown): void;
  /** A ready worker has crashed, or was killed. `lost` are the jobs that die with it. */
  lost(handle: PoolWorker, cause: unknown, lost: PoolJob[], wasKilled: boolean): void;
  /** It no longer takes up a place in the pool. */
  gone(handle: PoolWorker): void;
  /** A worker that is gone still runs, and cannot be stopped; or such a worker has ended after all. */
  abandoned(handle: PoolWorker, isStillRunning: boolean): void;
}

/** The life of one worker, as the host sees it. */
export class PoolWorker {
  readonly id: number;
  readonly link: Link;
  /** `"loading"` until it says HELLO, and `"setup"` until READY. */
  state: "loading" | "setup" | "ready" | "stopping" | "gone" = "loading";
  /** Carries its tasks, from READY on. */
  courier: SentJobs | undefined;

  readonly #context: PoolContext;
  readonly #events: HandleEvents;
  readonly #memory: Protocol.Init["memory"];
  /** Absent if it could not be created, and once it has been terminated. */
  #thread: Thread | undefined;
  #stopTimer: (() => void) | undefined;
  #hasSaidHello = false;
  #isAbandoned = false;
  /** What the worker said that it was running as it ended. */
  #lastRunning: readonly number[] | undefined;

  constructor(id: number, context: PoolContext, events: HandleEvents) {
    const { config } = context;
    this.id = id;
    this.#context = context;
    this.#events = events;
    this.#memory = config.sharedMemory
      ? { link: createLinkMemory(), flags: createFlagMemory(config.tasksPerWorker) }
      : undefined;
    const post: Thread["post"] = (message, transfer) => this.#thread?.post(message, transfer);
    this.link = new Link("host", this.#memory?.link, post, this.#receive.bind(this));
    this.#setTimer(config.startTimeout, () => this.#fail(this.#startTimeoutError(), false));
    try {
      this.#thread = this.#spawn();
      if (this.#thread.needsGreeting) this.#greet();
    } catch (cause) {
      // The pool has yet to enlist this handle.
      queueMicrotask(() => this.#fail(cause, true));
    }
  }

  get station(): WorkerLoad<PoolJob> | undefined {
    return this.state === "ready" ? this.courier!.station : undefined;
  }

  get pinsProgram(): boolean {
    return this.#thread?.pinsProgram ?? false;
  }

  keepAlive(isWanted: boolean): void {
    this.#thread?.keepAlive(isWanted);
  }

  /** Tears down a ready worker that has no task. */
  retire(): void {
    this.state = "stopping";
    this.courier!.leave(() => false);
    this.link.send(Protocol.STOP);
    const { startTimeout, logger } = this.#context.config;
    this.#setTimer(startTimeout, () => {
      logger.write("warn", `worker ${this.id} did not finish its teardown within ${startTimeout} ms`);
      this.#abort();
    });
  }

  /** Ends the worker at once. Nobody waits for its tasks any more. */
  discard(): void {
    if (this.state === "ready") this.courier!.leave(() => true);
    const mustWait = !this.#hasSaidHello && !threadTraits().stopWhileLoading;
    this.#markGone();
    if (mustWait) this.#setTimer(LOADING_GRACE_MS, () => this.#terminate());
    else this.#terminate();
  }

  #spawn(): Thread {
    const { config, pump } = this.#context;
    const events: ThreadEvents = {
      message: (data) => {
        if (data === Protocol.HELLO) this.#initialize();
        pump.wake(this.link, data);
        if (this.#isAbandoned) this.#listenAlone();
      },
      unreadable: (cause) => {
        this.link.acceptUnreadable(cause);
        if (!threadTraits().surviveUnreadable) this.#fail(cause, false);
        pump.wake();
      },
      ended: (cause, isDrained) => this.#fail(cause, isDrained, true),
    };
    if (config.source === undefined) return spawnInThread(config.registry!, events);
    return spawnThread(config.source, { name: config.workerName, memoryLimitMb: config.memoryLimitMb }, events);
  }

  /** A greeting that arrives before `defineTasks` is lost, so it is repeated. */
  #greet(): void {
    if (this.state !== "loading") return;
    this.#thread!.post(Protocol.GREETING);
    startBackgroundTimer(GREETING_INTERVAL_MS, () => this.#greet());
  }

  #initialize(): void {
    this.#hasSaidHello = true;
    if (this.state === "gone") return void this.#terminate();
    if (this.state !== "loading") return;
    this.state = "setup";
    const { source, registry, tasksPerWorker, setupInput } = this.#context.config;
    const entryUrl = typeof source === "string" ? source : undefined;
    const init: Protocol.Init = {
      type: Protocol.HELLO,
      workerId: this.id,
      tasksPerWorker,
      memory: this.#memory,
      entryUrl,
      registryUrl: registry?.url ?? entryUrl,
      taskNames: registry && [...registry.runners.keys()],
    };
    try {
      this.#thread!.post(init);
      this.link.send(Protocol.SETUP, 0, 0, setupInput);
    } catch (cause) {
      this.#fail(cloneError("setupInput", "setup", cause, setupInput), true, true);
    }
  }

  #receive(kind: number, ticket: number, number: number, value: unknown): void {
    const { errors, logger } = this.#context.config;
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.READY:
        return this.#becomeReady(value as string[]);
      case Protocol.CRASHED: {
        if (kind & Protocol.UNREADABLE) return this.#fail(value, true, true);
        const { running, failure } = value as Protocol.LastWords;
        this.#lastRunning = running;
        if (failure) this.#fail(decodeError(failure, errors), true, true);
        return;
      }
      case Protocol.STOPPED:
        if (value) {
          const cause = kind & Protocol.UNREADABLE ? value : decodeError(value, errors);
          logger.write("warn", `the teardown of worker ${this.id} failed: ${messageOf(cause)}`);
        }
        return void this.#terminate().then(() => this.#markGone());
      default:
        if (this.state === "ready") this.courier!.receive(kind, ticket, number, value);
    }
  }

  #becomeReady(taskNames: string[]): void {
    if (this.state !== "setup") return;
    this.state = "ready";
    this.#stopTimer?.();
    const flags = this.#memory && new TaskFlags(this.#memory.flags);
    const kill = (job: PoolJob): void => this.#kill(job);
    this.courier = new SentJobs(this.#context, { id: this.id, link: this.link, flags, taskNames, kill });
    this.#events.ready(this);
  }

  #kill({ call }: PoolJob): void {
    const cause = new Error(
      `task "${call.name}" went on for ${this.#context.config.killAfter} ms after it was cancelled`,
    );
    this.state = "stopping";
    const lost = this.courier!.leave(isSeated);
    this.#abort();
    this.#events.lost(this, cause, lost, true);
  }

  /**
   * The worker has ended, or has to. `isDrained` says that all that it sent has arrived, and `hasEnded` that it runs
   * nothing any more.
   */
  #fail(cause: unknown, isDrained: boolean, hasEnded = false): void {
    if (hasEnded) this.link.salvage();
    const { state } = this;
    const lastRunning = this.#lastRunning;
    this.state = state === "gone" ? state : "stopping";
    const lost = state === "ready" &&
      this.courier!.leave(
        lastRunning ? ({ ticket }) => lastRunning.includes(ticket) : isDrained ? isSeated : () => true,
      );
    if (hasEnded || state === "loading") this.discard();
    else if (state !== "gone") this.#abort();
    if (lost) this.#events.lost(this, cause, lost, false);
    else if (state === "loading" || state === "setup") this.#events.failedToStart(this, this.#explain(cause));
    this.#context.pump.request();
  }

  #explain(cause: unknown): unknown {
    const hasRunOut = cause instanceof WorkerExit && cause.exitCode === 0 && !this.#hasSaidHello;
    return hasRunOut ? new Error("The module ended without calling defineTasks") : cause;
  }

  #startTimeoutError(): Error {
    const why = this.#hasSaidHello
      ? "its setup or a top-level await is still running"
      : "it has not called defineTasks";
    return new TimeoutError(
      `It was not ready within the startTimeout of ${this.#context.config.startTimeout} ms: ${why}`,
    );
  }

  /** Ends a worker that may be stuck. Where force cannot do that, asking is the only way to learn whether it is. */
  #abort(): void {
    if (threadTraits().stopBusyLoops || this.#context.config.source === undefined) return this.discard();
    this.link.send(Protocol.ABORT);
    this.#setTimer(ABORT_GRACE_MS, () => {
      this.#isAbandoned = true;
      this.#events.abandoned(this, true);
      this.#markGone();
      this.#listenAlone();
    });
  }

  /** The pump no longer reads the ring of an abandoned worker, which may yet say STOPPED. */
  #listenAlone(): void {
    this.link.inbound?.setState(ASLEEP);
    this.link.drain();
  }

  #setTimer(ms: number, callback: () => void): void {
    this.#stopTimer?.();
    this.#stopTimer = startBackgroundTimer(ms, callback);
  }

  #terminate(): Promise<unknown> {
    const thread = this.#thread;
    this.#thread = undefined;
    this.#stopTimer?.();
    if (this.#isAbandoned && thread) this.#events.abandoned(this, false);
    return thread?.terminate() ?? Promise.resolve();
  }

  #markGone(): void {
    if (this.state === "gone") return;
    this.state = "gone";
    this.keepAlive(false);
    this.#events.gone(this);
  }
}

function isSeated({ seatedAt }: Assignment): boolean {
  return seatedAt !== undefined;
}
