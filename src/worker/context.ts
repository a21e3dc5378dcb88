import { namedAsyncFunctions } from "../base/named_functions.ts";
import { nextTurn } from "../platform/event_loop.ts";
import type { CancellationToken } from "../toolkit/cancellation/token.ts";
import { type AsyncTaskChannel, checkTransfer } from "../wire/channel.ts";
import { SLICE_MS } from "../wire/pacing.ts";
import type { ServedTask } from "./served_task.ts";
import type { Subtasks } from "./subtask_types.ts";

/**
 * What a task is given besides its input. It receives `In` and sends `Out` on its channel, and reports `Progress`; the
 * caller's types follow from these. `Module` types its subtasks. Its members may be destructured.
 */
export interface WorkerContext<In = unknown, Out = unknown, Progress = unknown, Module = unknown> {
  /** Aborts when the caller cancels the task or it times out. */
  readonly signal: AbortSignal;
  /** The same as a token. */
  readonly token: CancellationToken;
  /** The line to the caller. */
  readonly channel: AsyncTaskChannel<In, Out>;
  /** The `id` of this worker in the executor's `info`. */
  readonly workerId: number;
  /**
   * A function for each task of the module, which runs it as a subtask on the same executor. A task that awaits its
   * subtasks gives up its place. Those that are left when it ends are cancelled.
   */
  readonly call: Subtasks<Module>;
  /** Rejects if the task has been cancelled, and lets the event loop turn when that is due, so that the news can arrive. */
  checkpoint(): Promise<void>;
  /** Throws if the task has been cancelled. With shared memory it notices even inside a synchronous loop. */
  throwIfCancelled(): void;
  /** Passes `value` to the caller's `onProgress`. Of reports that come too fast, the latest wins. */
  reportProgress(value: Progress): void;
  /** Moves these objects with the next result or yielded value, instead of copying them. */
  transfer(...objects: object[]): void;
}

/** The face of a task that its own code sees. Everything in it is made on first use. */
export class Context implements WorkerContext {
  readonly #task: ServedTask;
  #throwIfCancelled: (() => void) | undefined;
  #reportProgress: ((value: unknown) => void) | undefined;
  #checkpoint: (() => Promise<void>) | undefined;

  constructor(task: ServedTask) {
    this.#task = task;
  }

  get signal(): AbortSignal {
    return this.token.signal;
  }

  get token(): CancellationToken {
    // So that a synchronous loop may also poll `context.signal.aborted`.
    this.#task.checkCancelled();
    return this.#task.token;
  }

  get channel(): AsyncTaskChannel {
    return this.#task.channel;
  }

  get workerId(): number {
    return this.#task.server.init.workerId;
  }

  get call(): Subtasks<unknown> {
    const task = this.#task;
    return namedAsyncFunctions((name, args) => task.server.hostCalls.runSubtask(task, name, args)) as Subtasks<unknown>;
  }

  get checkpoint(): () => Promise<void> {
    return this.#checkpoint ??= checkpointOf(this.throwIfCancelled);
  }

  get throwIfCancelled(): () => void {
    return this.#throwIfCancelled ??= () => {
      if (this.#task.checkCancelled()) this.#task.token.throwIfCancelled();
    };
  }

  get reportProgress(): (value: unknown) => void {
    return this.#reportProgress ??= (value) => this.#task.reportProgress(value);
  }

  get transfer(): (...objects: object[]) => void {
    return (...objects) => this.#task.transferWithNext(checkTransfer("transfer", objects) ?? []);
  }
}

function checkpointOf(throwIfCancelled: () => void): () => Promise<void> {
  let turnedAt = performance.now();
  return async () => {
    throwIfCancelled();
    if (performance.now() - turnedAt < SLICE_MS) return;
    await new Promise<void>(nextTurn);
    turnedAt = performance.now();
    throwIfCancelled();
  };
}
