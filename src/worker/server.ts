import { microtask } from "../base/microtask.ts";
import type { InContext } from "../platform/async_context.ts";
import type { Scope } from "../platform/thread/types.ts";
import { decodeError } from "../values/error_codec.ts";
import { Link } from "../wire/link.ts";
import * as Protocol from "../wire/protocol.ts";
import type { Asker } from "../wire/requests.ts";
import { TaskFlags } from "../wire/task_flags.ts";
import { TicketTable } from "../wire/ticket_table.ts";
import { agreeOnClasses } from "./agreed_classes.ts";
import { Backlog } from "./backlog.ts";
import { type RunningTask, runningTask } from "./current_task.ts";
import { HostCalls } from "./host_calls.ts";
import { LifeCycle } from "./life_cycle.ts";
import { Objects } from "./objects.ts";
import { RunLoop } from "./run_loop.ts";
import type { ServedTask } from "./served_task.ts";
import { SharedCopies } from "./shared_copies.ts";
import type { TaskSet } from "./task_set.ts";

/** In the calling thread, there is no output to wait for and no thread to halt, and a task has its caller's context. */
export type ServerScope = Pick<Scope, "post"> & Partial<Scope> & { contextOf?(ticket: number): InContext | undefined };

/** The worker's side of the pool. It holds the parts of a worker, and hands each of the host's frames to one of them. */
export class Server {
  readonly init: Protocol.Init;
  readonly registry: TaskSet;
  readonly scope: ServerScope;
  readonly link: Link;
  /** Absent without shared memory. */
  readonly flags: TaskFlags | undefined;
  /** The tasks that have arrived and not ended. */
  readonly tasks: TicketTable<ServedTask>;
  readonly sharedCopies: SharedCopies = new SharedCopies();
  readonly backlog: Backlog;
  readonly runLoop: RunLoop;
  readonly lifeCycle: LifeCycle;
  readonly objects: Objects = new Objects(this);
  readonly running: RunningTask = runningTask();
  #hostCalls: HostCalls | undefined;

  constructor(init: Protocol.Init, registry: TaskSet, scope: ServerScope) {
    this.init = init;
    this.registry = registry;
    this.scope = scope;
    const classes = agreeOnClasses(init, registry);
    this.link = new Link({
      side: "worker",
      destination: scope.isProcess ? "process" : "thread",
      memory: init.memory?.link,
      post: scope.post,
      receive: this.#receive.bind(this),
      classes: classes.list,
    });
    this.flags = init.memory && new TaskFlags(init.memory.flags);
    this.tasks = new TicketTable(init.tasksPerWorker);
    this.backlog = new Backlog(this);
    this.runLoop = new RunLoop(this);
    this.lifeCycle = new LifeCycle(this, classes.mismatch);
    // A new ring says that its reader is awake, so the first frames ring no doorbell.
    microtask(() => this.runLoop.wake());
  }

  get hostCalls(): HostCalls {
    return this.#hostCalls ??= new HostCalls(this);
  }

  cancelRequests(asker: Asker, reason: unknown): void {
    this.#hostCalls?.requests.cancel(asker, reason);
  }

  /** Takes a message from the host. */
  accept(message: unknown): void {
    this.link.accept(message);
    this.runLoop.wake();
  }

  acceptUnreadable(cause: unknown): void {
    this.link.acceptUnreadable(cause);
    this.runLoop.wake();
  }

  #receive(kind: number, ticket: number, number: number, value: unknown): void {
    const { tasks, backlog, lifeCycle } = this;
    const isReadable = !(kind & Protocol.UNREADABLE);
    switch (kind & Protocol.KIND_MASK) {
      case Protocol.TASK:
        if (kind & Protocol.KEYED) lifeCycle.holdEndLock();
        return backlog.add(kind, ticket, number, value);
      case Protocol.ITEM:
        return backlog.addEarlyItem(ticket, value);
      case Protocol.ARGUMENTS:
        return backlog.addEarlyArguments(ticket, number);
      case Protocol.MESSAGE:
        // The number tells a message that precedes its task from one that came too late for it.
        if (number) return backlog.addEarlyMessage(kind, ticket, value);
        return tasks.get(ticket)?.receive(kind, value);
      case Protocol.CANCEL: {
        const task = tasks.get(ticket);
        if (task && !task.isRunning) backlog.requestSweep();
        return task?.cancel(isReadable ? decodeError(value) : undefined);
      }
      case Protocol.CREDIT:
        return tasks.get(ticket)?.addCredit(number);
      case Protocol.CLOSING:
        return tasks.get(ticket)?.executorIsClosing();
      case Protocol.ANSWER:
      case Protocol.REJECTION:
        return this.hostCalls.requests.settle(kind, number, value);
      case Protocol.DELAYED:
        return tasks.get(ticket)?.sayIfAwaiting();
      case Protocol.CALLBACK:
        return this.hostCalls.answerCallback(kind, ticket, number, value);
      case Protocol.RECALL:
        return backlog.requestSweep();
      case Protocol.SHARE:
        return this.sharedCopies.add(number, value, isReadable);
      case Protocol.RELEASE:
        return this.sharedCopies.delete(number);
      case Protocol.PING:
        return this.link.send(Protocol.PONG);
      case Protocol.SETUP:
        lifeCycle.setUp(value, isReadable);
        return;
      case Protocol.STOP:
        lifeCycle.tearDown();
        return;
      case Protocol.ABORT:
        return lifeCycle.abort();
    }
  }
}
