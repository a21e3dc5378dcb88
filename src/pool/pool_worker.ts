import { WorkerCrashedError, WorkerStartError } from "../base/errors.ts";
import { microtask } from "../base/microtask.ts";
import { HELLO } from "../base/protocol_version.ts";
import { closedError } from "../calls/open_calls.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { hostAdapter } from "../platform/thread/adapters.ts";
import { whenLockIsFree } from "../platform/thread/end_lock.ts";
import { print } from "../platform/thread/output.ts";
import type { Thread, ThreadEvents } from "../platform/thread/types.ts";
import type { WorkerLoad } from "../scheduler/worker_load.ts";
import { messageOf } from "../values/error_classes.ts";
import { decodeError } from "../values/error_codec.ts";
import { TransferredStreams } from "../values/transferred_streams.ts";
import { startDeadline } from "../wire/deadline.ts";
import { createLinkMemory, Link } from "../wire/link.ts";
import * as Protocol from "../wire/protocol.ts";
import { SentSharedData } from "../wire/sent_shared_data.ts";
import { createFlagMemory, TaskFlags } from "../wire/task_flags.ts";
import { TicketTable } from "../wire/ticket_table.ts";
import { BlockWatch } from "./block_watch.ts";
import { destinationOf } from "./config.ts";
import { answerHello, causeOfFailedStart, spawn, startTimeoutError } from "./handshake.ts";
import { JobReceiver } from "./job_receiver.ts";
import { JobSender } from "./job_sender.ts";
import { takeJobsFrom } from "./lost_jobs.ts";
import type { PoolBackend } from "./pool_backend.ts";
import type { PoolJob } from "./pool_job.ts";
import { WorkerRequests } from "./worker_requests.ts";

/** How long the pool waits for a thread to exit. Then it goes on without it. */
const GRACE_MS = 500;
/** How long freeing a large heap may take. A process is certain to exit, so the pool waits this long for one. */
const SLOWEST_EXIT_MS = 10_000;
/** How long a process may take for its "exit" listeners, and to write its coverage or profile. */
const OWN_EXIT_MS = 5000;

/**
 * starting ─▶ ready ─▶ draining ─▶ stopping ─▶ abandoned ─▶ gone. A worker may skip states, and never goes back.
 *
 * It is in service while it is starting or ready, and has tasks until it is abandoned. It has the keys of those tasks until
 * they are known to have ended.
 */
export type WorkerState = "starting" | "ready" | "draining" | "stopping" | "abandoned" | "gone";

/** Why a worker stops, unless it is retired. */
interface Loss {
  readonly what: "crashed" | "was stopped";
  readonly cause: unknown;
}

/**
 * The life cycle of one worker, as the host sees it. The host *retires* a worker that has no job, and *kills* one that has
 * to end anyway. Either way its thread should then *exit*, and it is *abandoned* if that is not seen in time.
 */
export class PoolWorker {
  readonly id: number;
  readonly backend: PoolBackend;
  readonly link: Link;
  /** Absent without shared memory. */
  readonly flags: TaskFlags | undefined;
  /** The jobs that it has been sent. */
  readonly jobs: TicketTable<PoolJob>;
  readonly sharedData: SentSharedData;
  readonly sender: JobSender;
  readonly receiver: JobReceiver;
  readonly requests: WorkerRequests;
  readonly load: WorkerLoad<PoolJob>;
  /** Absent in the calling thread, which cannot be blocked while the host runs. */
  readonly blockWatch: BlockWatch | undefined;
  state: WorkerState = "starting";
  /** Whether `launch` has been called. The pool puts that off while too many others have yet to end. */
  isLaunched = false;

  readonly #memory: Protocol.Init["memory"];
  readonly #streams: TransferredStreams | undefined;
  #thread: Thread | undefined;
  /** Each state has at most one deadline. */
  #stopDeadline: (() => void) | undefined;
  #stopStuckWarning: (() => void) | undefined;
  #stopWatchingEdits: (() => void) | undefined;
  #hasSaidHello = false;
  #loss: Loss | undefined;
  #lastWords: Protocol.LastWords | undefined;
  #lockName: string | undefined;

  constructor(id: number, backend: PoolBackend) {
    const { sharedMemory, tasksPerWorker, source, recycleAfter, classes } = backend.config;
    const hasOwnThread = source !== undefined;
    this.id = id;
    this.backend = backend;
    this.#memory = sharedMemory ? { link: createLinkMemory(), flags: createFlagMemory(tasksPerWorker) } : undefined;
    this.#streams = hasOwnThread ? new TransferredStreams() : undefined;
    this.link = new Link({
      side: "host",
      destination: destinationOf(backend.config),
      memory: this.#memory?.link,
      post: (message, transfer) => this.#thread?.post(message, transfer),
      receive: this.#receive.bind(this),
      streams: this.#streams,
      warn: backend.config.logger.warnOnce,
      classes,
    });
    this.flags = this.#memory && new TaskFlags(this.#memory.flags);
    this.jobs = new TicketTable(tasksPerWorker);
    this.sharedData = new SentSharedData(this.link);
    this.sender = new JobSender(this);
    this.receiver = new JobReceiver(this);
    this.requests = new WorkerRequests(this);
    this.load = backend.scheduler.createLoad(this.sender, recycleAfter);
    this.load.isReplaceable = hasOwnThread;
    this.blockWatch = hasOwnThread ? new BlockWatch(this) : undefined;
  }

  /** Whether it counts towards `parallelism`. */
  get isInService(): boolean {
    return this.state === "starting" || this.state === "ready";
  }

  get isTearingDown(): boolean {
    return this.state === "stopping" && !this.#loss;
  }

  /** Whether it should have ended, and nothing but the end of its own code can make it. */
  get isStuck(): boolean {
    return (this.state === "abandoned" || this.#loss !== undefined) && this.#thread?.canBeForced === false;
  }

  /** Whether all that it has sent arrives even if it is killed in a loop, which shows what it had started. */
  get isHeardOutWhenKilled(): boolean {
    return this.#thread?.mustBeAsked === false;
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
    const { loop, config } = this.backend;
    this.isLaunched = true;
    this.#stopWatchingEdits = config.registry?.bundled?.onEdit?.(() => this.backend.pool.outdate(this));
    this.#within(config.startTimeout, () => this.kill(startTimeoutError(config, this.#thread, this.#hasSaidHello)));
    const events: ThreadEvents = {
      message: (data) => data === HELLO ? this.#onHello() : loop.wake(this.link, data),
      unreadable: (cause) => {
        this.link.acceptUnreadable(cause);
        if (!hostAdapter(config.startup).survivesUnreadable) this.kill(cause);
        loop.wake();
      },
      ended: (cause, isDrained) => this.#onExit(cause, isDrained),
    };
    try {
      if (obstacle) throw obstacle;
      this.#thread = spawn(this, events);
      this.link.traffic = this.#thread.traffic;
      // The user's function may have closed the executor.
      if (this.state === "gone") this.#dropThread();
    } catch (cause) {
      microtask(() => this.#onExit(cause, true));
    }
  }

  /** Makes the transitions that its jobs call for. `isClosing` says that no more will come. */
  review(isClosing: boolean): void {
    const { load } = this;
    if (this.state === "ready" && (isClosing || this.#isDueForRecycling)) this.#enter("draining");
    switch (this.state) {
      case "starting":
        if (isClosing && !this.#hasSaidHello) this.killSilently();
        return;
      case "draining":
        if (load.isIdle) return this.retire(isClosing ? "the executor is closing" : "it has reached recycleAfter");
        if (isClosing && !this.#stopDeadline) this.#boundWaitForCancelled();
        return;
      case "abandoned":
        if (load.isIdle && !this.isStuck) return this.#enter("gone");
        if (!this.#stopDeadline) this.#boundWaitsForKeys();
    }
  }

  /** Tears down a worker that has no job. */
  retire(why: string): void {
    const { startTimeout, logger } = this.backend.config;
    logger.event("info", `worker ${this.id} stops: ${why}`);
    this.#enter("stopping");
    this.link.send(Protocol.STOP);
    this.#within(startTimeout, () => {
      logger.write("warn", `worker ${this.id} did not finish its teardown within ${startTimeout} ms`);
      this.#makeExit(true);
    });
  }

  /** The worker has to end, because of `cause`. */
  kill(cause: unknown, what: Loss["what"] = "crashed"): void {
    if (this.#recordLoss({ what, cause })) this.#makeExit(this.#hasSaidHello);
  }

  /** Kills a worker whose calls have ended. It reports nothing, and waits for nothing. */
  killSilently(): void {
    if (this.#hasSaidHello) this.link.send(Protocol.ABORT);
    this.#giveUpJobs("gone", true);
  }

  /** A used-up worker is replaced once another job could start in it. */
  get #isDueForRecycling(): boolean {
    const { load } = this;
    return load.isUsedUp && load.freeByLending > 0 && !load.pinned.peek()?.isBroadcast;
  }

  #enter(state: WorkerState): void {
    const { scheduler, loop } = this.backend;
    this.#tellObservers(state);
    if (this.state === "ready") {
      this.#loseObjects();
      scheduler.close(this.load);
    }
    this.state = state;
    this.#clearDeadline();
    if (state === "ready") scheduler.open(this.load);
    else if (state !== "draining") this.blockWatch?.stop();
    if (state === "gone") {
      this.#stopWatchingEdits?.();
      this.#dropThread();
    }
    loop.request();
  }

  /** A worker with objects leaves service only if it is lost, or if the executor closes. */
  #loseObjects(): void {
    const { objects, active } = this.load;
    if (objects.size === 0) return;
    let why: Error = closedError("keep the object");
    if (this.#loss) {
      const { what, cause } = this.#loss;
      const taskName = active.last?.call.name ?? "";
      why = new WorkerCrashedError(`Worker ${this.id} ${what}: ${messageOf(cause)}`, { taskName, cause });
    }
    for (const object of objects) object.whyLost ??= why;
  }

  #tellObservers(next: WorkerState): void {
    const { observe, maxWorkers, tasksPerWorker } = this.backend.config;
    if (!observe || next === "draining") return;
    const tell = (state: "ready" | "crashed" | "retired"): void =>
      observe({ type: "worker", time: performance.now(), workerId: this.id, state, maxWorkers, tasksPerWorker });
    if (next === "ready") tell("ready");
    else if (next === "stopping" && this.#loss) tell("crashed");
    else if (this.state === "ready" || this.state === "draining") tell("retired");
  }

  #within(ms: number, expire: () => void): void {
    this.#clearDeadline();
    // A worker needs its host to start and to end.
    this.#stopDeadline = startDeadline(this.link, ms, expire, this.backend.loop, true);
  }

  #clearDeadline(): void {
    this.#stopDeadline?.();
    this.#stopDeadline = undefined;
  }

  // What the worker says.

  #onHello(): void {
    if (this.state !== "starting" || this.#hasSaidHello) return;
    this.#hasSaidHello = true;
    this.receiver.lastStart = performance.now();
    try {
      answerHello(this, this.#thread!, this.#memory);
    } catch (error) {
      this.#onExit(error, true);
    }
  }

  #receive(kind: number, ticket: number, number: number, value: unknown): void {
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.READY:
        return this.#onReady(value as string[]);
      case Protocol.OUTPUT:
        return print(number, value);
      case Protocol.PONG:
        return this.blockWatch?.answered();
      case Protocol.LOCKED:
        this.#lockName = value as string;
        return;
      case Protocol.STOPPED:
        if (value) {
          this.#warnOfTeardown(kind & Protocol.UNREADABLE ? value : decodeError(value, this.backend.config.errors));
        }
        return this.pid ? this.#awaitOwnExit() : this.#makeExit(false);
      case Protocol.ENDING:
        if (kind & Protocol.UNREADABLE) return this.#onExit(value, true);
        return this.#onLastWords(value as Protocol.LastWords);
      default:
        // A task that has ended its worker may run on for a moment, and must not seem to have succeeded.
        if (this.#lastWords?.goesOn === false) return;
        if (Protocol.isAboutRequests(kind)) this.requests.receive(kind, ticket, number, value);
        else this.receiver.receive(kind, ticket, number, value);
    }
  }

  #onReady(taskNames: string[]): void {
    if (this.state !== "starting") return;
    taskNames.forEach((name, index) => this.sender.taskIndexes.set(name, index));
    this.backend.config.logger.event("info", `worker ${this.id} started`);
    this.#enter("ready");
  }

  #onLastWords(words: Protocol.LastWords): void {
    this.#lastWords = words;
    const cause = words.failure && decodeError(words.failure, this.backend.config.errors);
    if (words.failure) {
      if (this.isTearingDown) this.#warnOfTeardown(cause);
      this.#recordLoss({ what: "crashed", cause });
    }
    if (words.goesOn && !this.load.isIdle) this.#giveUpJobs("abandoned", true);
    else if (!this.#thread?.reportsExit) this.#onExit(cause, true);
    // A native call can hold up its exit.
    else this.#within(this.#grace, () => this.#abandon());
  }

  #warnOfTeardown(cause: unknown): void {
    this.backend.config.logger.write("warn", `the teardown of worker ${this.id} failed: ${messageOf(cause)}`);
  }

  // How it ends.

  get #grace(): number {
    return this.pid ? SLOWEST_EXIT_MS : GRACE_MS;
  }

  /** Takes it out of service, and tells the pool why. Returns false if it was stopping already. */
  #recordLoss(loss: Loss): boolean {
    const { state, load, backend: { pool, config } } = this;
    const { what, cause } = loss;
    if (!this.isInService && state !== "draining") return false;
    this.#loss = loss;
    this.#enter("stopping");
    if (state === "starting") {
      const error = pool.failedToStart(this, causeOfFailedStart(cause, this.#hasSaidHello));
      for (const { call } of load.jobs()) call.refuse(error);
      return true;
    }
    const awaited = load.active.toArray().filter((job) => job.state !== "cancelling");
    const names = awaited.map(({ call }) => `"${call.name}"`).join(", ");
    const line = `worker ${this.id} ${what}${names && ` while running ${names}`}: ${messageOf(cause)}`;
    config.logger.event(what === "crashed" ? "error" : "warn", line);
    pool.lost(this, cause, load.isIdle && this.receiver.executed === 0);
    return true;
  }

  /** A process exits by itself after its teardown. */
  #awaitOwnExit(): void {
    this.#within(OWN_EXIT_MS, () => {
      const why = `it did not exit within ${OWN_EXIT_MS} ms of its teardown`;
      this.backend.config.logger.write("warn", `worker ${this.id} is killed: ${why}`);
      this.#makeExit(false);
    });
  }

  /** Where force gives no proof that the thread has ended, one that may be running something is asked to end. */
  #makeExit(mayBeBusy: boolean): void {
    if (this.state === "stopping") this.#within(this.#grace, () => this.#abandon());
    if (mayBeBusy && this.#thread?.mustBeAsked) this.link.send(Protocol.ABORT);
    else this.#thread?.terminate().then(() => this.#onExit(undefined, true));
  }

  /** It runs nothing any more. `isDrained` says that all that it sent has arrived. */
  #onExit(cause: unknown, isDrained: boolean): void {
    this.#stopStuckWarning?.();
    this.link.salvage();
    this.#recordLoss({ what: "crashed", cause });
    if (this.state === "abandoned") this.backend.config.logger.event("info", `abandoned worker ${this.id} has ended`);
    this.#giveUpJobs("gone", isDrained);
  }

  /** It has not exited in time. */
  #abandon(): void {
    if (this.state === "abandoned" || this.state === "gone") return;
    this.#recordLoss({ what: "crashed", cause: new Error("The worker began to exit") });
    this.#warnIfStuck();
    if (this.#thread?.canBeForced) this.#thread.terminate().then(this.#stopStuckWarning);
    if (this.#lockName) whenLockIsFree(this.#lockName).then(() => this.#onExit(undefined, false), () => {});
    this.#giveUpJobs("abandoned", false);
  }

  #warnIfStuck(): void {
    const warn = (): void => {
      const why = "it is in a loop or a native call that this runtime cannot stop";
      this.backend.config.logger.write("warn", `worker ${this.id} is abandoned: ${why}`);
    };
    const { mustBeAsked, canBeForced } = this.#thread ?? {};
    // It has not answered, and there is no other way to end it. Or it is a process, which has had its time.
    if ((mustBeAsked && !canBeForced) || this.pid) warn();
    // It is being terminated, and may only be freeing its memory.
    else if (!mustBeAsked) this.#stopStuckWarning = startBackgroundTimer(SLOWEST_EXIT_MS, warn);
  }

  /** Enters a state in which it has no tasks, and decides the fate of those that it had by evidence alone. */
  #giveUpJobs(state: "abandoned" | "gone", isDrained: boolean): void {
    if (this.state === "gone") return;
    const exit = this.#thread?.exit;
    this.#enter(state);
    const { what, cause } = this.#loss ?? {};
    const lost = takeJobsFrom(this, this.#lastWords ?? (isDrained ? "everything" : "not everything"));
    this.sharedData.clear();
    this.requests.clear();
    for (const { call, mayHaveStarted } of lost) {
      const object = call.settings.target?.object;
      if (object?.whyLost && !mayHaveStarted) {
        call.refuse(object.lostError(call.name));
        continue;
      }
      const message = `Worker ${this.id} ${what} while running task "${call.name}": ${messageOf(cause)}`;
      call.fail(Object.assign(new WorkerCrashedError(message, { taskName: call.name, cause }), exit), undefined);
    }
    this.#streams?.fail(`worker ${this.id} has ended`);
  }

  /** A close waits for cancelled tasks for `startTimeout` at most, whatever `killAfter` is. */
  #boundWaitForCancelled(): void {
    const giveUp = (): void => this.kill(new Error("a cancelled task held up the close"), "was stopped");
    this.#within(this.backend.config.startTimeout, giveUp);
  }

  /** Tasks that wait for a key of an abandoned worker do so for `startTimeout` at most. */
  #boundWaitsForKeys(): void {
    const { scheduler, config: { startTimeout } } = this.backend;
    const waiting = (): PoolJob[] => this.load.jobs().flatMap(({ key }) => scheduler.keys.waitingJobs(key));
    if (waiting().length === 0) return;
    this.#within(startTimeout, () => {
      this.#clearDeadline();
      const why = `an earlier task of its key may still be running in worker ${this.id}, which has not been seen ` +
        `to end within the startTimeout of ${startTimeout} ms`;
      for (const { call } of waiting()) call.refuse(new WorkerStartError(`Cannot start task "${call.name}": ${why}`));
    });
  }

  #dropThread(): void {
    this.#thread?.terminate();
    this.#thread?.keepAlive(false);
    this.#thread = undefined;
  }
}
