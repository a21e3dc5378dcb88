import type { CancellationToken } from "../toolkit/cancellation/token.ts";
import { type AsyncTaskChannel, checkTransfer } from "../wire/channel.ts";
import type { ServedTask } from "./served_task.ts";

/**
 * What a task is given besides its input. It receives `In` and sends `Out` on its channel, and reports `Progress`; the
 * caller's types follow from these. Its members may be destructured.
 */
export interface WorkerContext<In = unknown, Out = unknown, Progress = unknown> {
  /** Aborts when the caller cancels the task or it times out. */
  readonly signal: AbortSignal;
  /** The same as a token. */
  readonly token: CancellationToken;
  /** The line to the caller. */
  readonly channel: AsyncTaskChannel<In, Out>;
  /** The `id` of this worker in the executor's `info`. */
  readonly workerId: number;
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
