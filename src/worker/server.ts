import { isThenable } from "../base/deferred.ts";
import { Deque } from "../base/deque.ts";
import { microtask } from "../base/microtask.ts";
import type { InContext } from "../platform/async_context.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { holdLockUntilEnd } from "../platform/thread/end_lock.ts";
import type { Scope } from "../platform/thread/scope.ts";
import { cloneError } from "../values/clone.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { decodeError, encodeCause } from "../values/error_codec.ts";
import type { PackedInput } from "../values/packed_input.ts";
import { Link } from "../wire/link.ts";
import { TimeSlice } from "../wire/pacing.ts";
import * as Protocol from "../wire/protocol.ts";
import { slotCount, TaskFlags } from "../wire/task_flags.ts";
import { Context } from "./context.ts";
import { beginsStream, streamValues } from "./generator.ts";
import { ServedTask, type TaskHost } from "./served_task.ts";
import { SharedCopies } from "./shared_copies.ts";
import type { TaskRunner, TaskSet } from "./task_set.ts";
import { WorkerWait } from "./worker_wait.ts";

/** In the calling thread, there is no output to wait for and no thread to halt, and a task has its caller's context. */
export type ServerScope = Pick<Scope, "post"> & Partial<Scope> & { contextOf?(ticket: number): InContext | undefined };

const NO_ITEMS = { ticket: -1, inputs: [] as unknown[] };

/** The serve loop of one worker: it reads the host's frames, and runs the tasks among them in order. */
export class Server implements TaskHost {
  readonly workerId: number;
  readonly link: Link;
  readonly flags: TaskFlags | undefined;
  readonly errors: readonly ErrorClass[];

  readonly #registry: TaskSet;
  readonly #names: string[];
  readonly #runners: TaskRunner[];
  readonly #scope: ServerScope;
  readonly #capacity: number;
  readonly #takesOutput: boolean | undefined;
  readonly #isObserved: boolean;
  readonly #wait: WorkerWait | undefined;
  readonly #slice = new TimeSlice(() => this.#work());
  readonly #shared = new SharedCopies();
  /** Tasks that have not started, and with them those that have, each in the slot of its ticket. */
  readonly #backlog = new Deque<ServedTask>();
  readonly #slots: (ServedTask | undefined)[];
  /** Messages for the task whose frame comes next. */
  #early: { ticket: number; kind: number; value: unknown }[] = [];
  /** The same for the items of a batch. */
  #items = NO_ITEMS;
  #running = 0;
  #lastStart = performance.now();
  #isWorking = false;
  /** Whether the backlog may have tasks that the host no longer wants to run here. */
  #mustSweep = false;
  #isAwaitingTurn = false;
  /** No task starts while it waits for its lock, or once it is to end. */
  #state: "serving" | "locking" | "aborting" | "ended" = "serving";
  #needsLock = true;

  constructor(init: Protocol.Init, registry: TaskSet, scope: ServerScope) {
    this.workerId = init.workerId;
    this.link = new Link("worker", init.memory?.link, scope.post, this.#receive.bind(this));
    this.flags = init.memory && new TaskFlags(init.memory.flags);
    this.errors = registry.errors;
    this.#registry = registry;
    this.#names = [...registry.runners.keys()];
    this.#runners = [...registry.runners.values()];
    this.#scope = scope;
    this.#capacity = init.tasksPerWorker;
    this.#wait = this.link.inbound && new WorkerWait(this.link.inbound);
    this.#slots = new Array(slotCount(init.tasksPerWorker)).fill(undefined);
    this.#takesOutput = init.takesOutput;
    this.#isObserved = init.isObserved;
    microtask(() => this.wake());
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

  /** Tells the host which tasks die with this worker, and starts no more. */
  sayLastWords(failure?: { cause: unknown }): void {
    if (this.#state === "ended") return;
    this.#state = "ended";
    const words: Protocol.LastWords = {
      running: this.#slots.flatMap((task) => task?.isRunning ? [task.ticket] : []),
      failure: failure && encodeCause(failure.cause, this.errors),
      goesOn: !this.#scope.halt,
    };
    this.link.send(Protocol.ENDING, 0, 0, words);
    this.link.flushUrgently();
  }

  #halt(failure?: { cause: unknown }): void {
    this.sayLastWords(failure);
    if (this.#scope.halt) this.#scope.halt();
    else for (const task of this.#slots) task?.cancel(undefined);
  }

  #receive(kind: number, ticket: number, number: number, value: unknown): void {
    const isReadable = !(kind & Protocol.UNREADABLE);
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.TASK:
        return this.#enqueue(kind, ticket, number, value);
      case Protocol.ITEM:
        if (ticket !== this.#items.ticket) this.#items = { ticket, inputs: [] };
        return void this.#items.inputs.push(value);
      case Protocol.MESSAGE:
        // The number tells a message that precedes its task from one that came too late for it.
        if (number) return void this.#early.push({ ticket, kind, value });
        return this.#find(ticket)?.receive(kind, value);
      case Protocol.CANCEL:
        this.#mustSweep ||= this.#find(ticket)?.isRunning === false;
        return this.#find(ticket)?.cancel(isReadable ? decodeError(value) : undefined);
      case Protocol.CREDIT:
        return this.#find(ticket)?.addCredit(number);
      case Protocol.SHARE:
        return this.#shared.add(number, value, isReadable);
      case Protocol.RELEASE:
        return this.#shared.delete(number);
      case Protocol.CLOSING:
        return this.#find(ticket)?.executorIsClosing();
      case Protocol.RECALL:
        return void (this.#mustSweep = true);
      case Protocol.SETUP:
        return void this.#setUp(value, isReadable);
      case Protocol.STOP:
        return void this.#tearDown();
      case Protocol.ABORT:
        if (this.#state !== "ended") this.#state = "aborting";
        // A running task may be what reads this frame, and would go on.
        return nextTurn(() => this.#halt());
    }
  }

  async #setUp(input: unknown, isReadable: boolean): Promise<void> {
    try {
      if (this.#takesOutput) {
        await this.#scope.divertOutput?.(this.link.send.bind(this.link, Protocol.OUTPUT, 0));
      }
      if (!isReadable) throw cloneError("setupInput", "setup", input);
      await this.#registry.hooks.setup?.(input);
      this.link.send(Protocol.READY, 0, 0, this.#names);
    } catch (cause) {
      this.#halt({ cause });
    }
  }

  async #tearDown(): Promise<void> {
    let failure;
    try {
      await this.#registry.hooks.teardown?.();
    } catch (cause) {
      failure = encodeCause(cause, this.errors);
    }
    await this.#scope.flushOutput?.();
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
    const task = new ServedTask(this, ticket, kind, this.#names[index], this.#runners[index], value);
    if (kind & Protocol.SPREAD) {
      task.run = this.#registry.appliers.get(task.name) ??
        ((args, context) => this.#runners[index]((args as unknown[])[0], context));
    }
    try {
      if (kind & Protocol.UNREADABLE) throw cloneError("input", task.name, value);
      // Now, because the SharedData of a task that is cancelled meanwhile may be released before it starts.
      if (kind & Protocol.PACKED) task.input = this.#shared.unpack(value as PackedInput, task.name);
    } catch (error) {
      task.run = () => Promise.reject(error);
    }
    if (this.#early.length > 0) {
      for (const early of this.#early) if (early.ticket === ticket) task.receive(early.kind, early.value);
      this.#early = [];
    }
    if (ticket === this.#items.ticket) task.items = this.#items.inputs;
    this.#items = NO_ITEMS;
    if (kind & Protocol.KEYED && this.#needsLock) this.#lock();
    this.#slots[ticket & (this.#slots.length - 1)] = task;
    this.#backlog.push(task);
  }

  /** Lets the host see when this worker has ended, where nothing else would show it. */
  #lock(): void {
    this.#needsLock = false;
    const locking = this.#scope.halt && this.#state === "serving" && holdLockUntilEnd();
    if (!locking) return;
    this.#state = "locking";
    locking.then((name) => {
      this.link.send(Protocol.LOCKED, 0, 0, name);
      if (this.#state === "locking") this.#state = "serving";
      this.wake();
    });
  }

  /** Drops the waiting tasks that are cancelled or recalled, and with them their inputs. */
  #sweep(): void {
    this.#mustSweep = false;
    // The host may already count as active those that could start now, and have sent them messages.
    let free = this.#capacity - this.#running;
    for (let left = this.#backlog.size; left > 0; left--) {
      const task = this.#backlog.shift()!;
      if (this.flags?.isOffered(task.ticket) ?? (!task.isCancelled && (free-- > 0 || !(task.kind & Protocol.AHEAD)))) {
        this.#backlog.push(task);
        continue;
      }
      this.#forget(task);
      if (!this.flags) this.link.write(Protocol.RETURNED, task.ticket);
    }
    this.link.flush();
  }

  get #canStart(): boolean {
    const next = this.#backlog.peek();
    return next !== undefined && this.#state === "serving" &&
      (this.#running < this.#capacity || !(next.kind & Protocol.AHEAD));
  }

  #work(): void {
    if (!this.#isWorking && !this.#slice.isYielding) {
      this.#isWorking = true;
      this.#wait?.wake();
      while (this.#step());
      this.#isWorking = false;
    }
    this.link.flush();
  }

  /** Starts one task, or waits for one. Returns false when it is the event loop's turn. */
  #step(): boolean {
    this.link.drain();
    if (this.#mustSweep) this.#sweep();
    const now = performance.now();
    const isSpent = this.#slice.isSpent(now);
    if (this.#canStart) {
      // In the calling thread, even a result that has been sent needs a microtask to arrive.
      if (this.#running > 0 || (this.#capacity > 1 && !this.#scope.halt)) return this.#startOnNextTurn();
      if (isSpent) this.#slice.yield();
      else this.#start(this.#backlog.shift()!, now);
      return !isSpent;
    }
    if (!this.#wait) return false;
    if (this.#backlog.size === 0) this.link.flushUrgently();
    return (this.#running === 0 && !isSpent && this.#wait.linger(now)) || !this.#wait.sleep();
  }

  /** A running task may lack only microtasks to end. Its result has to leave before another task can block or crash. */
  #startOnNextTurn(): false {
    if (this.#isAwaitingTurn) return false;
    this.#isAwaitingTurn = true;
    nextTurn(() => {
      this.#isAwaitingTurn = false;
      if (this.#canStart) this.#start(this.#backlog.shift()!, performance.now());
      this.#work();
    });
    return false;
  }

  #start(task: ServedTask, now: number): void {
    if (this.flags?.claim(task.ticket) === false) return this.#forget(task);
    this.#wait?.taskStarts(now, task.kind);
    this.#running++;
    if (this.#isObserved || task.kind & Protocol.REPORT_START) {
      this.link.write(Protocol.STARTED, task.ticket, now - this.#lastStart);
      this.#lastStart = now;
    }
    const inContext = this.#scope.contextOf?.(task.ticket);
    if (inContext) inContext(this.#runFrom.bind(this, task, now));
    else this.#runFrom(task, now);
  }

  /** Runs a task, and in a batch those that follow it, until one has to be awaited. */
  #runFrom(task: ServedTask | undefined, startedAt: number): void {
    while (task) task = this.#run(task, startedAt);
  }

  #run(task: ServedTask, startedAt: number): ServedTask | undefined {
    const { input } = task;
    task.input = undefined;
    task.isRunning = true;
    if (task.isCancelled) return this.#finish(task, false, undefined, startedAt);
    if (task.kind & Protocol.REPORT_START) this.link.flush();
    let result;
    try {
      // Called directly, the task is compiled into this loop, where Node has run its own loops at half their speed.
      result = Reflect.apply(task.run, undefined, [input, new Context(task)]);
      if (isThenable(result)) return void this.#await(task, result, startedAt);
      if (beginsStream(task, result, this.#registry)) return void this.#await(task, result, startedAt, true);
    } catch (error) {
      return this.#finish(task, false, error, startedAt);
    }
    return this.#finish(task, true, result, startedAt);
  }

  async #await(task: ServedTask, returned: unknown, startedAt: number, isStream = false): Promise<void> {
    let isSuccess = true;
    let outcome = returned;
    try {
      if (!isStream) outcome = await returned;
      if (isStream || beginsStream(task, outcome, this.#registry)) outcome = await streamValues(task, outcome);
    } catch (error) {
      isSuccess = false;
      outcome = error;
    }
    this.#runFrom(this.#finish(task, isSuccess, outcome, startedAt), startedAt);
    this.#work();
  }

  /** Returns the next item of its batch. That is claimed first, so that the last outcome can say that it is the last. */
  #finish(task: ServedTask, isSuccess: boolean, outcome: unknown, startedAt: number): ServedTask | undefined {
    const next = task.items && task.claimNextItem(this.#registry.runners.get(task.name)!);
    if (next) {
      this.#slots[task.ticket & (this.#slots.length - 1)] = next;
      task.end(isSuccess, outcome, this.#isObserved ? performance.now() - startedAt : 0, Protocol.MORE);
      this.link.flush();
      return next;
    }
    task.end(isSuccess, outcome, performance.now() - startedAt, 0);
    // If the next task starts at once and has to say so, one message carries both.
    if (this.flags || !((this.#backlog.peek()?.kind ?? 0) & Protocol.REPORT_START)) this.link.flush();
    this.#running--;
    this.#forget(task);
  }
}
