import { isThenable } from "../base/deferred.ts";
import { Deque } from "../base/deque.ts";
import { startTimer } from "../base/timer.ts";
import type { Scope } from "../platform/scope.ts";
import { cloneError } from "../values/clone.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { decodeError, encodeCause } from "../values/error_codec.ts";
import { Link } from "../wire/link.ts";
import { TimeSlice } from "../wire/pacing.ts";
import type { PackedInput } from "../values/packed_input.ts";
import * as Protocol from "../wire/protocol.ts";
import { slotCount, TaskFlags } from "../wire/task_flags.ts";
import { Context } from "./context.ts";
import { streamValues } from "./generator.ts";
import { WorkerWait } from "./worker_wait.ts";
import type { Registry, TaskRunner } from "./registry.ts";
import { ServedTask, type TaskHost } from "./served_task.ts";
import { SharedCopies } from "./shared_copies.ts";

/** The serve loop of one worker: it reads the host's frames, and runs the tasks among them in order. */
export class Server implements TaskHost {
  readonly workerId: number;
  readonly link: Link;
  readonly flags: TaskFlags | undefined;
  readonly errors: readonly ErrorClass[];
  isClosing = false;

  readonly #registry: Registry<unknown>;
  readonly #names: string[];
  readonly #runners: TaskRunner[];
  readonly #flushOutput: () => Promise<unknown>;
  readonly #seats: number;
  readonly #wait: WorkerWait | undefined;
  readonly #slice = new TimeSlice(() => this.#work());
  readonly #shared = new SharedCopies();
  /** Tasks that have not started, and with them those that have, each in the slot of its ticket. */
  readonly #backlog = new Deque<{ task: ServedTask; run: TaskRunner }>();
  readonly #slots: (ServedTask | undefined)[];
  /** Messages for the task whose frame comes next. */
  #early: { ticket: number; kind: number; value: unknown }[] = [];
  #hostClock = 0;
  #running = 0;
  #isWorking = false;
  #isPaused = false;
  #hasEnded = false;

  constructor(init: Protocol.Init, registry: Registry<unknown>, scope: Pick<Scope, "post" | "flushOutput">) {
    this.workerId = init.workerId;
    this.link = new Link("worker", init.memory?.link, scope.post, this.#receive.bind(this));
    this.flags = init.memory && new TaskFlags(init.memory.flags);
    this.errors = registry.errors;
    this.#registry = registry;
    this.#names = [...registry.runners.keys()];
    this.#runners = [...registry.runners.values()];
    this.#flushOutput = scope.flushOutput;
    this.#seats = init.tasksPerWorker;
    this.#wait = this.link.inbound && new WorkerWait(this.link.inbound);
    this.#slots = new Array(slotCount(init.tasksPerWorker)).fill(undefined);
    queueMicrotask(() => this.wake());
  }

  get isBusy(): boolean {
    return this.#running > 0;
  }

  accept(message: unknown): void {
    this.link.accept(message);
    this.wake();
  }

  acceptUnreadable(cause: unknown): void {
    this.link.acceptUnreadable(cause);
    this.wake();
  }

  /** Runs what has arrived. */
  wake(): void {
    this.#slice.wake(performance.now());
    this.#work();
  }

  /** Starts nothing more, and cancels what runs. It is all that can be done to a server that has no thread of its own. */
  abandon(): void {
    this.#hasEnded = true;
    for (const task of this.#slots) task?.cancel(undefined);
  }

  /** Tells the host which tasks die with this worker, and starts no more. */
  crash(failure?: { cause: unknown }): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    const words: Protocol.LastWords = {
      running: this.#slots.flatMap((task) => task?.isRunning ? [task.ticket] : []),
      failure: failure && encodeCause(failure.cause, this.errors),
    };
    this.link.send(Protocol.CRASHED, 0, 0, words);
    this.link.rouse();
  }

  #receive(kind: number, ticket: number, number: number, value: unknown): void {
    const isReadable = !(kind & Protocol.UNREADABLE);
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.TASK:
        return this.#enqueue(kind, ticket, number, value);
      case Protocol.MESSAGE:
        // The number tells a message that precedes its task from one that came too late for it.
        if (number) return void this.#early.push({ ticket, kind, value });
        return this.#find(ticket)?.receive(kind, value);
      case Protocol.CANCEL:
        return this.#find(ticket)?.cancel(isReadable ? decodeError(value) : undefined);
      case Protocol.CREDIT:
        return this.#find(ticket)?.addCredit(number);
      case Protocol.SHARE:
        return this.#shared.add(number, value, isReadable);
      case Protocol.RELEASE:
        return this.#shared.delete(number);
      case Protocol.CLOSING:
        this.isClosing = true;
        return this.#slots.forEach((task) => task?.executorIsClosing());
      case Protocol.CLOCK:
        this.#hostClock = number;
        return;
      case Protocol.RESUME:
        this.#isPaused = false;
        return;
      case Protocol.SETUP:
        return void this.#setUp(value, isReadable);
      case Protocol.STOP:
        return void this.#tearDown();
      case Protocol.ABORT:
        this.#hasEnded = true;
        return this.link.send(Protocol.STOPPED);
    }
  }

  async #setUp(input: unknown, isReadable: boolean): Promise<void> {
    try {
      if (!isReadable) throw cloneError("setupInput", "setup", input);
      await this.#registry.hooks.setup?.(input);
      this.link.send(Protocol.READY, 0, 0, this.#names);
    } catch (cause) {
      this.crash({ cause });
    }
  }

  async #tearDown(): Promise<void> {
    let failure;
    try {
      await this.#registry.hooks.teardown?.();
    } catch (cause) {
      failure = encodeCause(cause, this.errors);
    }
    await this.#flushOutput();
    this.link.send(Protocol.STOPPED, 0, 0, failure);
  }

  #find(ticket: number): ServedTask | undefined {
    const task = this.#slots[ticket & (this.#slots.length - 1)];
    return task?.ticket === ticket ? task : undefined;
  }

  #forget(task: ServedTask): void {
    if (this.#find(task.ticket)) this.#slots[task.ticket & (this.#slots.length - 1)] = undefined;
  }

  #enqueue(kind: number, ticket: number, index: number, value: unknown): void {
    if (this.#isPaused) return;
    const task = new ServedTask(this, ticket, kind, this.#names[index], value);
    if (kind & Protocol.FOLLOWED) task.sentAt = this.#hostClock;
    let run = this.#runners[index];
    try {
      if (kind & Protocol.UNREADABLE) throw cloneError("input", task.name, value);
      // Now, because the SharedData of a task that is cancelled meanwhile may be released before it starts.
      if (kind & Protocol.PACKED) task.input = this.#shared.unpack(value as PackedInput, task.name);
    } catch (error) {
      run = () => Promise.reject(error);
    }
    if (this.#early.length > 0) {
      for (const early of this.#early) if (early.ticket === ticket) task.receive(early.kind, early.value);
      this.#early = [];
    }
    this.#slots[ticket & (this.#slots.length - 1)] = task;
    this.#backlog.push({ task, run });
  }

  #work(): void {
    if (this.#isWorking || this.#slice.isYielding) return;
    this.#isWorking = true;
    this.#wait?.wake();
    while (this.#step());
    this.#isWorking = false;
  }

  /** Starts one task, or waits for one. Returns false when it is the event loop's turn. */
  #step(): boolean {
    this.link.drain();
    if (this.#hasEnded) return false;
    const now = performance.now();
    const isSpent = this.#slice.isSpent(now);
    if (this.#running < this.#seats && this.#backlog.size > 0) {
      if (isSpent) this.#slice.yield();
      else this.#start(this.#backlog.shift()!, now);
      return !isSpent;
    }
    if (!this.#wait) return false;
    if (this.#backlog.size === 0) this.link.rouse();
    return (this.#running === 0 && !isSpent && this.#wait.linger(now)) || !this.#wait.sleep();
  }

  #start({ task, run }: { task: ServedTask; run: TaskRunner }, now: number): void {
    if (this.flags?.claim(task.ticket) === false) return this.#forget(task);
    this.#wait?.taskStarts(now, task.kind);
    this.#running++;
    task.isRunning = true;
    if (task.isCancelled) return this.#finish(task, false, undefined, now);
    if (task.kind & Protocol.TIMED) this.link.send(Protocol.STARTED, task.ticket);
    let result;
    try {
      // Called directly, the task is compiled into this loop, where Node has run its own loops at half their speed.
      result = Reflect.apply(run, undefined, [task.input, new Context(task)]);
      if (task.kind & Protocol.STREAMED) result = streamValues(task, result);
      if (isThenable(result)) return this.#await(task, result, now);
    } catch (error) {
      return this.#finish(task, false, error, now);
    }
    this.#finish(task, true, result, now);
  }

  #await(task: ServedTask, result: PromiseLike<unknown>, startedAt: number): void {
    const stopTimer = task.kind & Protocol.FOLLOWED
      ? startTimer(Protocol.PAUSE_AFTER_MS, () => this.#pause())
      : undefined;
    const finish = (isSuccess: boolean) => (outcome: unknown): void => {
      stopTimer?.();
      this.#finish(task, isSuccess, outcome, startedAt);
      this.#work();
    };
    Promise.resolve(result).then(finish(true), finish(false));
  }

  #finish(task: ServedTask, isSuccess: boolean, outcome: unknown, startedAt: number): void {
    const executionTime = performance.now() - startedAt;
    // The host may be about to end this worker for the task's sake, which must not hit the next one.
    if (task.kind & Protocol.FOLLOWED && Math.abs(Date.now() - task.sentAt) > Protocol.PAUSE_AFTER_MS) this.#pause();
    if (!this.#hasEnded) task.end(isSuccess, outcome, executionTime);
    this.#running--;
    this.#forget(task);
  }

  /** Gives back the tasks that were sent ahead, which on the message lane the host cannot take back itself. */
  #pause(): void {
    if (this.#isPaused) return;
    this.#isPaused = true;
    while (this.#backlog.size > 0) this.#forget(this.#backlog.shift()!.task);
    this.link.send(Protocol.PAUSED);
  }
}
