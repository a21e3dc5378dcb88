import { microtask } from "../base/microtask.ts";
import { nextTurn } from "../platform/event_loop.ts";
import { TimeSlice } from "../wire/pacing.ts";
import { AHEAD, REPORT_START, STARTED } from "../wire/protocol.ts";
import type { ServedTask } from "./served_task.ts";
import type { Server } from "./server.ts";
import { runTask } from "./task_run.ts";
import { WorkerWait } from "./worker_wait.ts";

/** Decides when a worker reads frames, starts its next task, waits for one, or lets its event loop turn. */
export class RunLoop {
  readonly #server: Server;
  readonly #capacity: number;
  /** Absent without shared memory, where only the event loop brings frames. */
  readonly #wait: WorkerWait | undefined;
  readonly #slice = new TimeSlice(() => this.work());
  /** The tasks that have started and not ended. */
  #running = 0;
  #lastStart = performance.now();
  #isWorking = false;
  #isAwaitingTurn = false;
  #expectsAnswer = false;

  constructor(server: Server) {
    this.#server = server;
    this.#capacity = server.init.tasksPerWorker;
    this.#wait = server.link.inbound && new WorkerWait(server.link.inbound);
  }

  get isBusy(): boolean {
    return this.#running > 0;
  }

  /** Call it when the event loop has brought something. */
  wake(): void {
    this.#slice.wake(performance.now());
    this.work();
  }

  /** Runs tasks until there is none to start, or it is the event loop's turn. */
  work(): void {
    if (!this.#isWorking && !this.#slice.isYielding) {
      this.#isWorking = true;
      this.#wait?.wake();
      let goesOn = true;
      while (goesOn) goesOn = this.#step();
      this.#isWorking = false;
    }
    this.#server.link.flush();
  }

  /** A task has called its host. Once it awaits, the worker looks for the answer a moment before it sleeps. */
  expectAnswer(): void {
    if (!this.#wait || this.#expectsAnswer) return;
    this.#expectsAnswer = true;
    microtask(() => this.work());
  }

  /** A task has written its outcome. */
  ended(task: ServedTask): void {
    const { link, flags, backlog, tasks } = this.#server;
    const next = backlog.peek();
    // If the next task starts at once and has to say so, one message carries both.
    const leavesWithNextStart = !flags && next !== undefined && (next.kind & REPORT_START) !== 0;
    if (!leavesWithNextStart) link.flush();
    this.#running--;
    tasks.delete(task);
  }

  get #canStart(): boolean {
    const { backlog, lifeCycle } = this.#server;
    const next = backlog.peek();
    if (!next || !lifeCycle.mayStartTasks) return false;
    // The host sends any other task only when it has a place, which may be one that a suspended task has lent.
    const hasPlace = !(next.kind & AHEAD);
    return hasPlace || this.#running < this.#capacity;
  }

  /** Starts one task, or waits for one. Returns false when it is the event loop's turn. */
  #step(): boolean {
    const { link, backlog, scope } = this.#server;
    link.drain();
    backlog.sweep(this.#capacity - this.#running);
    const now = performance.now();
    const isSpent = this.#slice.isSpent(now);
    if (!this.#canStart) return this.#waitForFrames(now, isSpent);

    // A running task may lack only microtasks to end, and its result has to leave before another task can block or crash.
    const taskMayBeEnding = this.#running > 0;
    // In the calling thread, which cannot halt, even a result that has been sent needs a microtask to arrive.
    const resultMayBeOnItsWay = !scope.halt && this.#capacity > 1;
    const resultMayBePending = taskMayBeEnding || resultMayBeOnItsWay;
    if (resultMayBePending) this.#startOnNextTurn();
    else if (isSpent) this.#slice.yield();
    else this.#startNext(now);
    return !resultMayBePending && !isSpent;
  }

  /** Returns whether frames have come. If not, a message will say when they do. */
  #waitForFrames(now: number, isSpent: boolean): boolean {
    const { link, backlog } = this.#server;
    if (!this.#wait) return false;
    // A host that polls would leave this worker without work until its next look.
    if (!backlog.peek()) link.flushUrgently();
    if (this.#expectsAnswer && isSpent) {
      this.#slice.yield();
      return false;
    }
    if (this.#expectsAnswer) {
      this.#expectsAnswer = false;
      if (this.#wait.catchAnswer()) return true;
    }
    if (this.#running === 0 && !isSpent && this.#wait.linger(now)) return true;
    return !this.#wait.sleep();
  }

  #startOnNextTurn(): void {
    if (this.#isAwaitingTurn) return;
    this.#isAwaitingTurn = true;
    nextTurn(() => {
      this.#isAwaitingTurn = false;
      if (this.#canStart) this.#startNext(performance.now());
      this.work();
    });
  }

  #startNext(now: number): void {
    const { link, flags, backlog, tasks, scope, init } = this.#server;
    const task = backlog.shift()!;
    // The host may have recalled it.
    if (flags && !flags.claim(task.ticket)) return tasks.delete(task);
    this.#wait?.taskStarts(now, task.kind);
    this.#running++;
    if (init.isObserved || task.kind & REPORT_START) {
      link.write(STARTED, task.ticket, now - this.#lastStart);
      this.#lastStart = now;
    }
    const inContext = scope.contextOf?.(task.ticket);
    if (inContext) inContext(runTask.bind(undefined, task, now));
    else runTask(task, now);
  }
}
