import { TimeoutError, WorkerCrashedError, WorkerStartError } from "../base/errors.ts";
import { microtask } from "../base/microtask.ts";
import { GREETING, HELLO } from "../base/protocol_version.ts";
import { whenLockIsFree } from "../platform/thread/end_lock.ts";
import { print } from "../platform/thread/output.ts";
import { spawnThread, threadTraits } from "../platform/thread/spawn.ts";
import type { Thread, ThreadEvents } from "../platform/thread/types.ts";
import { WorkerExit } from "../platform/thread/worker_threads.ts";
import type { WorkerLoad } from "../scheduler/worker_load.ts";
import { cloneError } from "../values/clone.ts";
import { decodeError, messageOf } from "../values/error_codec.ts";
import { TransferredStreams } from "../values/transferred_streams.ts";
import { startDeadline } from "../wire/deadline.ts";
import { createLinkMemory, Link } from "../wire/link.ts";
import * as Protocol from "../wire/protocol.ts";
import { createFlagMemory, TaskFlags } from "../wire/task_flags.ts";
import { spawnInThread } from "./in_thread.ts";
import { contextsOfJobs, type PoolContext, type PoolJob } from "./pool_job.ts";
import { SentJobs } from "./sent_jobs.ts";

/** How long a worker has to end before it is abandoned. A process is certain to, but freeing its memory takes a while. */
const GRACE_MS = 500;
const PROCESS_GRACE_MS = 10_000;

/**
 * starting ─▶ ready ─▶ draining ─▶ stopping ─▶ abandoned ─▶ gone. A worker may skip states, and never goes back.
 *
 * It has a place in the pool while it is starting or ready, and tasks until it is abandoned. It has the keys of those
 * tasks until they are known to have ended.
 */
export type WorkerState = "starting" | "ready" | "draining" | "stopping" | "abandoned" | "gone";

/** What a worker tells its pool. */
export interface WorkerEvents {
  /** Returns the error for those who waited for it. */
  failedToStart(worker: PoolWorker, cause: unknown): Error;
  /** It has crashed or been killed. `isBarren` says that it never had a task. */
  lost(worker: PoolWorker, cause: unknown, isBarren: boolean): void;
}

/** The life cycle of one worker, as the host sees it. */
export class PoolWorker {
  readonly id: number;
  readonly link: Link;
  readonly jobs: SentJobs;
  readonly load: WorkerLoad<PoolJob>;
  state: WorkerState = "starting";
  /** Whether `launch` has been called. The pool puts that off while too many others have yet to end. */
  isLaunched = false;

  readonly #context: PoolContext;
  readonly #events: WorkerEvents;
  readonly #memory: Protocol.Init["memory"];
  readonly #streams: TransferredStreams | undefined;
  #thread: Thread | undefined;
  /** Each state has at most one deadline. */
  #stopDeadline: (() => void) | undefined;
  #hasSaidHello = false;
  /** Why it stops, unless it is retired in good order. */
  #loss: { what: string; cause: unknown } | undefined;
  #lastWords: Protocol.LastWords | undefined;
  #lockName: string | undefined;

  constructor(id: number, context: PoolContext, events: WorkerEvents) {
    const { sharedMemory, tasksPerWorker, source } = context.config;
    this.id = id;
    this.#context = context;
    this.#events = events;
    this.#memory = sharedMemory ? { link: createLinkMemory(), flags: createFlagMemory(tasksPerWorker) } : undefined;
    this.#streams = source === undefined ? undefined : new TransferredStreams();
    const post: Thread["post"] = (message, transfer) => this.#thread?.post(message, transfer);
    this.link = new Link("host", this.#memory?.link, post, this.#receive.bind(this), this.#streams);
    const flags = this.#memory && new TaskFlags(this.#memory.flags);
    this.jobs = new SentJobs(id, context, this.link, flags, ({ call }) => {
      const cause = new Error(`task "${call.name}" went on for ${context.config.killAfter} ms after it was cancelled`);
      this.#stop(cause, "was stopped");
    });
    this.load = this.jobs.load;
    this.load.isReplaceable = source !== undefined;
  }

  get hasPlace(): boolean {
    return this.state === "starting" || this.state === "ready";
  }

  get isTearingDown(): boolean {
    return this.state === "stopping" && !this.#loss;
  }

  /** Whether it should have ended, and nothing but the end of its own code can make it. */
  get isStuck(): boolean {
    return (this.state === "abandoned" || this.#loss !== undefined) && this.#thread?.canBeForced === false;
  }

  get pid(): number | undefined {
    return this.#thread?.pid;
  }

  get pinsProgram(): boolean {
    return this.#thread?.pinsProgram ?? false;
  }

  keepAlive(isWanted: boolean): void {
    this.#thread?.keepAlive(isWanted);
  }

  /** Starts its thread, or fails with `obstacle`. */
  launch(obstacle?: Error): void {
    const { source, registry, workerName: name, startup, memoryLimitMb, startTimeout, logger } = this.#context.config;
    const { loop } = this.#context;
    this.isLaunched = true;
    this.#within(startTimeout, () => {
      const why = this.#hasSaidHello || startup.servedBy
        ? "its setup or a top-level await is still running"
        : "it has not called defineTasks";
      this.#stop(new TimeoutError(`It was not ready within the startTimeout of ${startTimeout} ms: ${why}`));
    });
    const events: ThreadEvents = {
      message: (data) => data === HELLO ? this.#initialize() : loop.wake(this.link, data),
      unreadable: (cause) => {
        this.link.acceptUnreadable(cause);
        if (!threadTraits(startup).surviveUnreadable) this.#stop(cause);
        loop.wake();
      },
      ended: (cause, isDrained) => this.#ended(cause, isDrained),
    };
    try {
      if (obstacle) throw obstacle;
      const options = {
        name,
        startup,
        memoryLimitMb,
        greeting: GREETING,
        needsLastMail: !this.#memory,
        warn: logger.warnOnce,
      };
      this.#thread = source === undefined
        ? spawnInThread(registry!, events, (ticket) => contextsOfJobs.get(this.jobs.find(ticket)!))
        : spawnThread(source, options, events);
      // The user's function may have closed the executor.
      if (this.state === "gone") this.#terminate();
    } catch (cause) {
      microtask(() => this.#ended(cause, true));
    }
  }

  /** Makes the transitions that its jobs call for. `isClosing` says that no more will come. */
  review(isClosing: boolean): void {
    const { load } = this;
    if (this.state === "ready") {
      const isUsedUp = load.isUsedUp && load.hasRoomForPinned && !load.pinned.peek()?.isBroadcast;
      if (isUsedUp || isClosing) this.#enter("draining");
    }
    if (this.state === "draining" && load.isIdle) {
      this.retire(isClosing ? "the executor is closing" : "it has reached recycleAfter");
    } else if (this.state === "draining" && isClosing && !this.#stopDeadline) {
      const giveUp = (): void => this.#stop(new Error("a cancelled task held up the close"), "was stopped");
      this.#within(this.#context.config.startTimeout, giveUp);
    } else if (this.state === "starting" && isClosing && !this.#hasSaidHello) this.discard();
    else if (this.state === "abandoned" && load.isIdle && !this.isStuck) this.#enter("gone");
    else if (this.state === "abandoned" && !this.#stopDeadline) this.#boundWaitsForKeys();
  }

  /** Tears down a worker that has no job. */
  retire(why: string): void {
    const { startTimeout, logger } = this.#context.config;
    logger.event("info", `worker ${this.id} stops: ${why}`);
    this.#enter("stopping");
    this.link.send(Protocol.STOP);
    this.#within(startTimeout, () => {
      logger.write("warn", `worker ${this.id} did not finish its teardown within ${startTimeout} ms`);
      this.#end();
    });
  }

  /** Ends the worker, and waits for nothing. Its calls have ended. */
  discard(): void {
    if (this.#hasSaidHello) this.link.send(Protocol.ABORT);
    this.#release("gone", true);
  }

  #enter(state: WorkerState): void {
    const { observe, maxWorkers, tasksPerWorker } = this.#context.config, workerId = this.id;
    const isLeaving = state !== "draining" && (this.state === "ready" || this.state === "draining");
    const news = state === "stopping" && this.#loss ? "crashed" : isLeaving ? "retired" : state === "ready" && state;
    if (news) observe?.({ type: "worker", time: performance.now(), workerId, state: news, maxWorkers, tasksPerWorker });
    if (this.state === "ready") this.#context.scheduler.close(this.load);
    this.state = state;
    this.#stopDeadline = void this.#stopDeadline?.();
    if (state === "ready") this.#context.scheduler.open(this.load);
    if (state === "gone") this.#terminate();
    this.#context.loop.request();
  }

  #within(ms: number, expire: () => void): void {
    this.#stopDeadline?.();
    // A worker needs its host to start and to end.
    this.#stopDeadline = startDeadline(this.link, ms, expire, this.#context.loop, true);
  }

  #initialize(): void {
    if (this.state !== "starting" || this.#hasSaidHello) return;
    this.#hasSaidHello = true;
    const { source, registry, tasksPerWorker, setupInput, observe } = this.#context.config;
    const entryUrl = typeof source === "string" ? source : undefined;
    const init: Protocol.Init = {
      type: HELLO,
      workerId: this.id,
      tasksPerWorker,
      memory: this.#memory,
      entryUrl,
      registryUrl: registry?.url ?? entryUrl,
      taskNames: registry && !registry.servedBy ? [...registry.runners.keys()] : undefined,
      takesOutput: this.#thread!.printsThroughHost,
      isObserved: !!observe,
    };
    this.jobs.lastStart = performance.now();
    try {
      this.#thread!.post(init);
      this.link.send(Protocol.SETUP, 0, 0, setupInput);
    } catch (cause) {
      this.#ended(cloneError("setupInput", "setup", cause, setupInput), true);
    }
  }

  #receive(kind: number, ticket: number, number: number, value: unknown): void {
    const { errors, logger } = this.#context.config;
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.READY:
        if (this.state !== "starting") return;
        (value as string[]).forEach((name, index) => this.jobs.taskIndexes.set(name, index));
        logger.event("info", `worker ${this.id} started`);
        return this.#enter("ready");
      case Protocol.OUTPUT:
        return print(number, value);
      case Protocol.LOCKED:
        return void (this.#lockName = value as string);
      case Protocol.STOPPED:
        if (value) this.#teardownFailed(kind & Protocol.UNREADABLE ? value : decodeError(value, errors));
        return this.#end(false);
      case Protocol.ENDING: {
        if (kind & Protocol.UNREADABLE) return this.#ended(value, true);
        const { failure, goesOn } = this.#lastWords = value as Protocol.LastWords;
        const cause = failure && decodeError(failure, errors);
        if (failure && this.isTearingDown) this.#teardownFailed(cause);
        if (failure) this.#lose(cause);
        if (goesOn && !this.load.isIdle) this.#release("abandoned", true);
        else if (!this.#thread?.reportsExit) this.#ended(cause, true);
        // A native call can hold up its exit.
        else startDeadline(this.link, GRACE_MS, () => this.#abandon(), this.#context.loop, true);
        return;
      }
      default:
        // A task that has ended its worker may run on for a moment, and must not seem to have succeeded.
        if (this.#lastWords?.goesOn !== false) this.jobs.receive(kind, ticket, number, value);
    }
  }

  #teardownFailed(cause: unknown): void {
    this.#context.config.logger.write("warn", `the teardown of worker ${this.id} failed: ${messageOf(cause)}`);
  }

  /** The worker has to end, because of `cause`. */
  #stop(cause: unknown, what?: string): void {
    if (this.#lose(cause, what)) this.#end();
  }

  /** Takes it out of service because of `cause`. Returns false if it already was. */
  #lose(cause: unknown, what = "crashed"): boolean {
    const { state, load } = this;
    if (!this.hasPlace && state !== "draining") return false;
    this.#loss = { what, cause };
    this.#enter("stopping");
    if (state === "starting") {
      const hasRunOut = cause instanceof WorkerExit && cause.exitCode === 0 && !this.#hasSaidHello;
      const error = this.#events.failedToStart(
        this,
        hasRunOut ? new Error("The module ended without calling defineTasks") : cause,
      );
      for (const { call } of load.jobs()) call.refuse(error);
    } else {
      const names = load.active.toArray().flatMap((job) => job.isCancelled ? [] : `"${job.call.name}"`).join(", ");
      const line = `worker ${this.id} ${what}${names && ` while running ${names}`}: ${messageOf(cause)}`;
      this.#context.config.logger.event(what === "crashed" ? "error" : "warn", line);
      this.#events.lost(this, cause, load.isIdle && this.jobs.executed === 0);
    }
    return true;
  }

  /** Ends the thread. Where force gives no proof that it has ended, one that may be running something is asked. */
  #end(mayBeBusy = this.#hasSaidHello): void {
    if (this.state === "stopping") this.#within(this.pid ? PROCESS_GRACE_MS : GRACE_MS, () => this.#abandon());
    if (mayBeBusy && this.#thread?.mustBeAsked) this.link.send(Protocol.ABORT);
    else this.#thread?.terminate().then(() => this.#ended(undefined, true));
  }

  /** It runs nothing any more. `isDrained` says that all that it sent has arrived. */
  #ended(cause: unknown, isDrained: boolean): void {
    this.link.salvage();
    this.#lose(cause);
    if (this.state === "abandoned") this.#context.config.logger.event("info", `abandoned worker ${this.id} has ended`);
    this.#release("gone", isDrained);
  }

  /** It has not ended in time. */
  #abandon(): void {
    if (this.state === "abandoned" || this.state === "gone") return;
    this.#lose(new Error("The worker began to exit"));
    const thread = this.#thread;
    if (!thread?.mustBeAsked || !thread.canBeForced) {
      const why = "it is in a loop or a native call that this runtime cannot stop";
      this.#context.config.logger.write("warn", `worker ${this.id} is abandoned: ${why}`);
    }
    if (thread?.canBeForced) thread.terminate();
    if (this.#lockName) whenLockIsFree(this.#lockName).then(() => this.#ended(undefined, false), () => {});
    this.#release("abandoned", false);
  }

  /** Decides the fate of its jobs, by evidence alone. */
  #release(state: "abandoned" | "gone", isDrained: boolean): void {
    if (this.state === "gone") return;
    const exit = this.#thread?.exit;
    this.#enter(state);
    const { what, cause } = this.#loss ?? {};
    const heard = this.#lastWords ?? (isDrained ? "everything" : "not everything");
    for (const call of this.jobs.giveUp(heard, state === "gone")) {
      const message = `Worker ${this.id} ${what} while running task "${call.name}": ${messageOf(cause)}`;
      call.fail(Object.assign(new WorkerCrashedError(message, { taskName: call.name, cause }), exit), undefined);
    }
    this.#streams?.fail(`worker ${this.id} has ended`);
  }

  /** Tasks that wait for a key of an abandoned worker do so for `startTimeout` at most. */
  #boundWaitsForKeys(): void {
    const { scheduler, config: { startTimeout } } = this.#context;
    const waiting = (): PoolJob[] => this.load.jobs().flatMap(({ key }) => scheduler.lines.waitingJobs(key));
    if (waiting().length === 0) return;
    this.#within(startTimeout, () => {
      this.#stopDeadline = undefined;
      const why = `an earlier task of its key may still be running in worker ${this.id}, which has not been seen ` +
        `to end within the startTimeout of ${startTimeout} ms`;
      for (const { call } of waiting()) call.refuse(new WorkerStartError(`Cannot start task "${call.name}": ${why}`));
    });
  }

  #terminate(): void {
    this.#thread?.terminate();
    this.#thread?.keepAlive(false);
    this.#thread = undefined;
  }
}
