import { callSafely } from "../../base/report.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { onAbort, type SignalLike, toSignal } from "./signal.ts";

/**
 * A base class for one's own cancellable work: attach before starting it, detach when it ends.
 *
 * @example
 * ```ts
 * import { Cancellable, CancellationToken, type SignalLike } from "@scope/async-task";
 *
 * class Heartbeat extends Cancellable {
 *   #timer?: ReturnType<typeof setInterval>;
 *
 *   start(signal?: SignalLike) {
 *     if (this.maybeAttach(signal)) this.#timer = setInterval(() => console.log("alive"), 1000);
 *   }
 *
 *   protected onCancel(reason: unknown) {
 *     clearInterval(this.#timer);
 *     console.log("stopped:", reason);
 *   }
 * }
 *
 * const token = new CancellationToken();
 * new Heartbeat().start(token);
 * token.cancel("done"); // stopped: done
 * ```
 */
export abstract class Cancellable {
  #detach: (() => void) | undefined;

  /** @internal Keeps Vue from putting it behind a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Cancellable";
  }

  /**
   * Listens to `signal`, in place of any earlier one, and returns whether the work may go ahead. If the signal has
   * aborted already, it calls `onCancel` and returns `false`.
   */
  maybeAttach(signal: SignalLike | null | undefined): boolean {
    const source = toSignal("attach to a signal", signal);
    const cancel = (reason: unknown): unknown => {
      this.detach();
      return this.onCancel(reason);
    };
    if (source?.aborted) {
      callSafely(cancel, source.reason);
      return false;
    }
    this.#detach?.();
    this.#detach = source && onAbort(source, bindToContext(cancel));
    return true;
  }

  /** Stops listening. Call it when the work ends. */
  detach(): void {
    this.#detach?.();
    this.#detach = undefined;
  }

  /** Stops the work. It is called at most once for each `maybeAttach`, and its failure is reported as unobserved. */
  protected abstract onCancel(reason: unknown): void;
}
