import { badOption, checkType } from "../base/checks.ts";
import { type Deferred, deferred } from "../base/deferred.ts";
import { ExecutorClosedError, UnknownTaskError } from "../base/errors.ts";
import { microtask } from "../base/microtask.ts";
import { suggestion } from "../base/spelling.ts";
import { currentContext } from "../platform/async_context.ts";
import { AsyncTask, submitOnce } from "../tasks/async_task.ts";
import type { Registry } from "../tasks/registry.ts";
import { Call, type Outcome } from "./call.ts";
import { checkCloseOptions, type CloseOptions, forceAfter } from "./closing.ts";
import type { Target } from "./hosted_object.ts";
import { refuseOption, type Settings, toSettings } from "./settings.ts";
import type { RunOptions } from "./types.ts";

/** What carries out the calls of an executor: a pool of workers, or a queue that other machines serve. */
export interface Backend {
  /** How many tasks it can run at once. */
  readonly concurrency: number;
  /** Whether tasks run in the calling thread, where each has the asynchronous context of its call. */
  readonly runsHere?: boolean;
  /** Whether its workers can keep the `args` of a `map`. */
  readonly keepsArguments?: boolean;
  /** Whether calls with these settings may be batches. */
  takesBatches?(settings: Settings): boolean;
  /** Whether calls with these settings run one at a time, in order. */
  runsInTurn?(settings: Settings): boolean;
  /** Why it cannot take one more call, if so. */
  refusalForRoom(settings: Settings): Error | undefined;
  /** Resolves when it will take the next call, or returns `undefined` if it will now. */
  whenRoom(): Promise<void> | undefined;
  /** Sets `call.attempt`, and answers the call in time. */
  startAttempt(call: Call): void;
  /** A call that was retracted has no `outcome`. `value` is its result or its error. */
  ended(call: Call, outcome: Outcome | undefined, value: unknown, executionTime: number | undefined): void;
  /** The calls that have an attempt. */
  attempted(): Call[];
  /** No further call will be accepted. */
  beginClosing(): void;
  /** Frees everything. Nothing is outstanding. A forced stop may follow a graceful one. */
  stop(force: boolean): Promise<void>;
}

/** The options that make an executor remember its callers. */
interface CallerOptions {
  readonly observe?: { readonly needsContext?: boolean };
  readonly callerStacks?: boolean;
}

export function closedError(what: string): ExecutorClosedError {
  return new ExecutorClosedError(`Cannot ${what}: the executor was closed. Close it later, or create a new one.`);
}

export function unknownTaskError(name: string, known: Iterable<string>): UnknownTaskError {
  const names = [...known];
  return new UnknownTaskError(
    `Cannot run task "${name}".${suggestion(name, names)} Export it or add it to defineTasks. The module has only: ${
      names.join(", ")
    }`,
  );
}

/** The front of every executor. It admits calls, counts them, and closes in good order. */
export class OpenCalls {
  readonly backend: Backend;
  status: "open" | "closing" | "closed" = "open";
  /** The tasks that have not ended. */
  outstanding = 0;
  readonly counts = { completed: 0, failed: 0, cancelled: 0 };
  /** Ends each open `map` and `stream`, which could otherwise keep the executor from closing. */
  readonly openStreams: Set<() => void> = new Set();

  readonly registry: Registry | undefined;
  readonly #options: CallerOptions;
  /** The backend does not know a call that is between two attempts. */
  readonly #retrying = new Set<Call>();
  /** Work other than calls that a graceful close waits for. */
  #holds = 0;
  #idle: Deferred<void> | undefined;
  #closed: Deferred<void> | undefined;
  #forcedBy: Error | undefined;

  constructor(backend: Backend, registry: Registry | undefined, options: CallerOptions = {}) {
    this.#options = options;
    this.backend = backend;
    this.registry = registry;
  }

  get isBusy(): boolean {
    return this.outstanding > 0 || this.#holds > 0;
  }

  /** Call it while the user's call is on the stack. Settings that have a caller keep it. */
  withCaller(settings: Settings): Settings {
    const { observe, callerStacks } = this.#options;
    const needsContext = observe?.needsContext;
    if (!(needsContext || callerStacks) || settings.caller) return settings;
    const inContext = needsContext ? currentContext() : undefined;
    return { ...settings, caller: { inContext, site: callerStacks ? new Error() : undefined } };
  }

  run(name: string, input: unknown, options: RunOptions<never> | undefined): Call {
    checkType("run a task", "name", name, "string");
    return this.submit(new Call(this, name, input, toSettings("run a task", options)));
  }

  execute(task: AsyncTask<unknown>, options: RunOptions<never> | undefined): Call {
    this.#checkTask("task", task);
    return this.#execute(task, this.withCaller(toSettings("execute a task", options)));
  }

  executeAll(tasks: Iterable<AsyncTask<unknown>>, options: RunOptions<never> | undefined): Call[] {
    if (typeof tasks?.[Symbol.iterator] !== "function") throw badOption("execute tasks", "tasks", "iterable", tasks);
    refuseOption("execute tasks", options, "transfer", "as an object can move only once. Call execute for each task.");
    const settings = this.withCaller(toSettings("execute tasks", options));
    // All are checked first, so that a throw leaves none running unseen.
    const all = [...tasks];
    all.forEach((task, index) => this.#checkTask(`tasks[${index}]`, task));
    return all.map((task) => this.#execute(task, settings));
  }

  /** Starts a new call, unless it has to be refused. */
  submit(call: Call): Call {
    return this.accept(
      call,
      this.refusalOf(call.name, call.settings.target) ?? this.backend.refusalForRoom(call.settings),
    );
  }

  /** Why no call of this name can be accepted, if so. */
  refusalOf(name: string, target?: Target): Error | undefined {
    if (target?.object.whyLost) return target.object.lostError(name);
    if (this.status !== "open") return closedError(`run task "${name}"`);
    const isMethod = target !== undefined && target.member !== "create";
    return isMethod ? undefined : this.refusalOfName(name);
  }

  /** The error for a name that the module is known to lack. */
  refusalOfName(name: string): Error | undefined {
    const { registry } = this;
    const isUnknown = registry && !registry.servedBy && !registry.runners.has(name);
    return isUnknown ? unknownTaskError(name, registry.runners.keys()) : undefined;
  }

  /** Counts a call and launches it, even if the executor is full or closing. With a `refusal` it fails at once. */
  accept(call: Call, refusal: Error | undefined): Call {
    this.outstanding += call.size;
    if (call.settings.retry) this.#retrying.add(call);
    call.launch(refusal);
    return call;
  }

  startAttempt(call: Call): void {
    // A getter in the input may have closed the executor.
    if (this.#forcedBy) call.refuse(this.#forcedBy);
    else this.backend.startAttempt(call);
  }

  /** A call that was retracted has no `state`. */
  ended(call: Call, state: Outcome | undefined, value: unknown, executionTime: number | undefined): void {
    if (call.isStarted) this.outstanding -= call.size;
    if (state) this.counts[state] += call.size;
    if (call.settings.retry) this.#retrying.delete(call);
    this.backend.ended(call, state, value, executionTime);
    this.#noticeIdle();
  }

  /** Notes that `tasks` are no longer open, because they have ended in `state` or are about to be launched again. */
  count(tasks: number, state?: Outcome): void {
    this.outstanding -= tasks;
    if (state) this.counts[state] += tasks;
  }

  /** Counts `work` as accepted, so that a graceful close waits for it. */
  async hold<T>(work: () => Promise<T>): Promise<T> {
    this.#holds++;
    try {
      return await work();
    } finally {
      this.#holds--;
      this.#noticeIdle();
    }
  }

  idle(): Promise<void> {
    return this.isBusy ? (this.#idle ??= deferred()).promise : Promise.resolve();
  }

  close(options: CloseOptions | undefined): Promise<void> {
    const { force, timeout } = checkCloseOptions("close the executor", options);
    const isFirst = !this.#closed;
    const closed = this.#closed ??= deferred();
    if (this.status === "closed") return closed.promise;
    const finish = (): void => {
      this.status = "closed";
      closed.resolve();
    };
    this.status = "closing";
    for (const end of this.openStreams) end();
    if (isFirst) this.backend.beginClosing();
    if (force) {
      const error = this.#forcedBy = closedError("finish the task");
      for (const call of [...this.backend.attempted(), ...this.#retrying]) call.refuse(error);
      this.backend.stop(true).then(finish);
    } else if (isFirst) {
      this.idle().then(() => this.backend.stop(false)).then(finish);
    }
    forceAfter(timeout, closed.promise, () => this.close({ force: true }));
    return closed.promise;
  }

  #noticeIdle(): void {
    if (!this.#idle || this.isBusy) return;
    // The exit handlers of the last call come first, as they may submit another.
    microtask(() => {
      if (this.isBusy) return;
      this.#idle?.resolve();
      this.#idle = undefined;
    });
  }

  #checkTask(option: string, task: unknown): void {
    if (!(task instanceof AsyncTask)) throw badOption("execute a task", option, "an AsyncTask", task);
    if (!this.registry) {
      throw new TypeError('Cannot execute a task: give the executor the "tasks" option, or use run()');
    }
  }

  #execute(task: AsyncTask<unknown>, settings: Settings): Call {
    return submitOnce(task, (channel) => {
      const { classNames } = this.registry!;
      const name = classNames.get(task.constructor);
      const call = new Call(this, name ?? task.constructor.name, task.parameters, settings);
      if (channel) call.adoptChannel(channel);
      return name === undefined
        ? this.accept(call, unknownTaskError(call.name, classNames.values()))
        : this.submit(call);
    });
  }
}
