import { checkOptional } from "../../base/checks.ts";
import { deferred } from "../../base/deferred.ts";
import { TaskStateError } from "../../base/errors.ts";
import { callSafely } from "../../base/report.ts";
import { checkOptions } from "../../base/spelling.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { onAbort, type SignalLike, toSignal } from "./signal.ts";

/**
 * A promise that is settled from outside, exactly once.
 *
 * @example
 * ```ts
 * import { Completer } from "@scope/async-task";
 *
 * const ready = new Completer<string>();
 * setTimeout(() => ready.complete("connected"));
 * console.log(await ready.promise); // connected
 * ```
 */
export class Completer<T = void> {
  readonly #deferred = deferred<T>();
  #isCompleted = false;

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Completer";
  }

  /** The promise that `complete` and `completeError` settle. */
  get promise(): Promise<T> {
    return this.#deferred.promise;
  }

  /** Whether the outcome has been decided. */
  get isCompleted(): boolean {
    return this.#isCompleted;
  }

  /** Resolves the promise. A second completion throws `TaskStateError`. */
  complete(value: T | PromiseLike<T>): void {
    this.#claim();
    this.#deferred.resolve(value);
  }

  /** Rejects the promise. A second completion throws `TaskStateError`. */
  completeError(error: unknown): void {
    this.#claim();
    this.#deferred.reject(error);
  }

  #claim(): void {
    if (this.#isCompleted) throw new TaskStateError("Cannot complete a Completer twice. Check isCompleted first.");
    this.#isCompleted = true;
  }
}

/** The options of a {@linkcode CancellableCompleter}. */
export interface CancellableCompleterOptions {
  /** Stops the work that would have completed it. Not called after a completion. */
  readonly onCancel?: (reason: unknown) => unknown;
}

/**
 * A {@linkcode Completer} that also rejects when a signal aborts, and from then on ignores completion.
 *
 * @example
 * ```ts
 * import { CancellableCompleter, CancellationToken } from "@scope/async-task";
 *
 * const token = new CancellationToken();
 * const timer = setTimeout(() => reply.complete("pong"), 60_000);
 * const reply = new CancellableCompleter<string>(token, { onCancel: () => clearTimeout(timer) });
 * token.cancel("gave up");
 * console.log(await reply.promise.catch((reason) => reason)); // gave up
 * ```
 */
export class CancellableCompleter<T = void> extends Completer<T> {
  #isCancelled = false;
  #detach: (() => void) | undefined;

  /** Creates a completer that `signal` cancels, at once if it has aborted already. */
  constructor(signal: SignalLike | null | undefined, options: CancellableCompleterOptions = {}) {
    super();
    const action = "create CancellableCompleter";
    checkOptions(action, options, ["onCancel"]);
    const { onCancel } = options;
    checkOptional(action, "onCancel", onCancel, "function");
    const source = toSignal(action, signal);
    const cancel = (reason: unknown): void => {
      // Whoever cancels may well have stopped waiting, which must not become an unhandled rejection.
      this.promise.catch(() => {});
      this.completeError(reason);
      this.#isCancelled = true;
      if (onCancel) callSafely(onCancel, reason);
    };
    if (source?.aborted) cancel(source.reason);
    else this.#detach = source && onAbort(source, onCancel ? bindToContext(cancel) : cancel);
  }

  /** Whether the signal aborted before any completion. */
  get isCancelled(): boolean {
    return this.#isCancelled;
  }

  /** Resolves the promise and lets go of the signal. Does nothing after a cancellation. */
  override complete(value: T | PromiseLike<T>): void {
    this.#detach?.();
    if (!this.#isCancelled) super.complete(value);
  }

  /** Rejects the promise and lets go of the signal. Does nothing after a cancellation. */
  override completeError(error: unknown): void {
    this.#detach?.();
    if (!this.#isCancelled) super.completeError(error);
  }
}
