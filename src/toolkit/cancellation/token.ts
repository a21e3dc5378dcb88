import { checkType } from "../../base/checks.ts";
import { supportUsing } from "../../base/dispose.ts";
import { CancelledError } from "../../base/errors.ts";
import { callSafely } from "../../base/report.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { onAbort, type SignalLike, toSignal } from "./signal.ts";

interface TokenInternals {
  /** Calls `acquire`, unless the token is cancelled or disposed, and calls its result when the token becomes so. */
  hold(token: CancellationToken, acquire: () => () => void): void;
}

/**
 * An `AbortSignal` together with the right to abort it. Any of its parents cancels it, never the reverse.
 *
 * Parents hold a token that is in use strongly, so garbage collection cannot lose a cancellation. `dispose()` or
 * `using` ends that hold.
 *
 * @example
 * ```ts
 * import { CancellationToken } from "@scope/async-task";
 *
 * const application = new CancellationToken();
 * using request = new CancellationToken(application);
 * request.onCancel((reason) => console.log(reason));
 * application.cancel("shutting down"); // shutting down
 * ```
 */
export class CancellationToken {
  /** @internal */
  static readonly supportsUsing: unknown = /* @__PURE__ */ supportUsing(this);
  /** @internal */
  static readonly internals: TokenInternals = {
    hold: (token, acquire) => void token.#releases?.push(acquire()),
  };

  /** Made on first use, because a signal costs far more than the rest of a token. */
  #controller: AbortController | undefined;
  #cancellation: { readonly reason: unknown } | undefined;
  /** Parents that are polled, not listened to. They know nothing of this token, so dropping it costs them nothing. */
  #polled: AbortSignal[];
  /** Undoes each listener and timer. `undefined` once the token is cancelled or disposed. */
  #releases: (() => void)[] | undefined = [];

  /** Creates a token that any of `parents` cancels. `undefined` and `null` are skipped, so an optional signal can be passed on. */
  constructor(...parents: (SignalLike | null | undefined)[]) {
    this.#polled = parents.flatMap((parent) => toSignal("create CancellationToken", parent) ?? []);
    // Polling could not tell which of several parents was first.
    if (this.#polled.length > 1) this.#listen();
  }

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "CancellationToken";
  }

  /** The signal to give to `fetch` and other platform functions. */
  get signal(): AbortSignal {
    this.#listen();
    const controller = this.#controller ??= new AbortController();
    if (this.#cancellation) controller.abort(this.#cancellation.reason);
    return controller.signal;
  }

  /** Whether the token has been cancelled. */
  get isCancelled(): boolean {
    this.#poll();
    return this.#cancellation !== undefined;
  }

  /** Why the token was cancelled, or `undefined`. */
  get reason(): unknown {
    this.#poll();
    return this.#cancellation?.reason;
  }

  /** Cancels the token and its children. The first call wins. The default reason is a `CancelledError`. */
  cancel(reason: unknown = new CancelledError()): void {
    this.#poll();
    this.#abort(reason);
  }

  /** Throws the reason if the token has been cancelled. */
  throwIfCancelled(): void {
    if (this.isCancelled) throw this.reason;
  }

  /**
   * Calls `listener` on cancellation, or at once if that has happened. Disposing of the result removes the listener.
   * One that throws is reported to `Task.onUnobservedError` and does not stop the others.
   */
  onCancel(listener: (reason: unknown) => unknown): Disposable & { dispose(): void } {
    checkType("listen to a token", "listener", listener, "function");
    const { signal } = this;
    let dispose = (): void => {};
    if (signal.aborted) callSafely(listener, signal.reason);
    else dispose = onAbort(signal, bindToContext(listener));
    return supportUsing({ dispose, [Symbol.dispose]: dispose });
  }

  /** Lets go of parents and timers, without cancelling. `cancel()` still works afterwards. */
  dispose(): void {
    this.#poll();
    this.#release();
  }

  /** Calls `dispose()`. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  #poll(): void {
    for (const parent of this.#polled) if (parent.aborted) return this.#abort(parent.reason);
  }

  #listen(): void {
    this.#poll();
    for (const parent of this.#polled.splice(0)) {
      this.#releases!.push(onAbort(parent, () => this.#abort(parent.reason)));
    }
  }

  #abort(reason: unknown): void {
    if (this.#cancellation) return;
    this.#cancellation = { reason };
    this.#release();
    this.#controller?.abort(reason);
  }

  #release(): void {
    this.#releases?.forEach((release) => release());
    this.#releases = undefined;
    this.#polled = [];
  }
}
