import { CancelledError } from "../base/errors.ts";

/** An `AbortSignal` together with the right to abort it. */
export class CancellationToken {
  readonly #controller = new AbortController();

  /** The signal to give to `fetch` and other platform functions. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Whether the token has been cancelled. */
  get isCancelled(): boolean {
    return this.signal.aborted;
  }

  /** Why the token was cancelled. */
  get reason(): unknown {
    return this.signal.reason;
  }

  /** Cancels the token. The first call wins. */
  cancel(reason: unknown = new CancelledError()): void {
    this.#controller.abort(reason);
  }

  /** Throws the reason if the token has been cancelled. */
  throwIfCancelled(): void {
    this.signal.throwIfAborted();
  }
}
