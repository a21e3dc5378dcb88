import { type Deferred, deferred } from "../base/deferred.ts";
import { onAbort } from "../toolkit/cancellation/signal.ts";
import { DONE, errorEvent, type Source, type StreamEvent } from "../toolkit/stream/source.ts";
import { withCallerStack } from "./caller.ts";
import { closedError, type OpenCalls } from "./open_calls.ts";
import type { Settings } from "./settings.ts";

/** What `map` and `stream` share: one waiting reader, and an early end when the signal aborts or the executor closes. */
export abstract class CallSource implements Source<unknown> {
  protected readonly calls: OpenCalls;
  /** Whether it will start nothing more. */
  protected isStopped = false;
  #reader: Deferred<StreamEvent<unknown>> | undefined;
  /** The error that follows the events that are ready. */
  #lastWord: StreamEvent<unknown> | undefined;
  #dropsReady = false;
  #release: (() => void) | undefined;

  constructor(calls: OpenCalls) {
    this.calls = calls;
  }

  /** The next event that is ready, if any. */
  protected abstract poll(): StreamEvent<unknown> | undefined;
  /** Cancels the outstanding work. */
  protected abstract abandon(reason: unknown): void | Promise<void>;

  /** Starts to watch for an early end. Returns whether work may begin. */
  protected open(name: string, { signal, caller, target }: Settings): boolean {
    const refusal = this.calls.refusalOf(name, target);
    if (signal?.aborted || refusal) {
      this.isStopped = true;
      this.#lastWord = errorEvent(signal?.aborted ? signal.reason : withCallerStack(refusal, caller));
      return false;
    }
    const onClose = (): void => this.#endWith(withCallerStack(closedError(`go on with task "${name}"`), caller));
    const detach = signal && onAbort(signal, (reason) => {
      this.#dropsReady = true;
      this.#endWith(reason);
    });
    this.calls.openStreams.add(onClose);
    this.#release = () => {
      detach?.();
      this.calls.openStreams.delete(onClose);
    };
    return true;
  }

  next(): Promise<StreamEvent<unknown>> {
    const event = this.tryNext();
    return event ? Promise.resolve(event) : (this.#reader = deferred()).promise;
  }

  cancel(): void | Promise<void> {
    return this.#stop(undefined);
  }

  /** Call it when `poll` may have something new. */
  protected notify(): void {
    const reader = this.#reader;
    if (!reader) return;
    // Polling may start work that ends at once, and notifies again.
    this.#reader = undefined;
    const event = this.tryNext();
    if (event) reader.resolve(event);
    else this.#reader = reader;
  }

  tryNext(): StreamEvent<unknown> | undefined {
    const event = this.#dropsReady ? undefined : this.poll();
    if (event?.kind === "done") this.#release?.();
    if (event || !this.isStopped) return event;
    const last = this.#lastWord ?? DONE;
    this.#lastWord = undefined;
    return last;
  }

  #stop(reason: unknown): void | Promise<void> {
    if (this.isStopped) return;
    this.isStopped = true;
    this.#release?.();
    return this.abandon(reason);
  }

  #endWith(error: unknown): void {
    this.#lastWord = errorEvent(error);
    this.#stop(error);
    this.notify();
  }
}
