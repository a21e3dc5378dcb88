import { type Deferred, deferred, isThenable } from "../base/deferred.ts";
import { callSafely } from "../base/report.ts";
import type { End, Failure, Step } from "../parts/plan.ts";
import type { Tally } from "../parts/steps.ts";
import { onAbort } from "../toolkit/cancellation/signal.ts";
import { Flow, type Reach } from "./flow.ts";
import type { Result } from "./ledger.ts";
import { LoopThreads } from "./loop_threads.ts";
import type { LoopProgress, Source } from "./source.ts";
import { closedError, type OpenLoop, type Team } from "./team.ts";

/** A loop without its end. */
export interface Chain {
  readonly team: Team;
  open(): Source | Promise<Source>;
  readonly steps: readonly Step[];
  readonly signal: AbortSignal | undefined;
  readonly progress: ((progress: LoopProgress) => unknown) | undefined;
}

/** A long part has many results, which block the caller as they arrive. */
export const FOR_RESULTS: Reach = { maxPartMs: 20, depth: 32 };
/** Each part costs a merge. */
export const FOR_TOTALS: Reach = { maxPartMs: 100, depth: 32 };
export const FOR_STREAM: Reach = { maxPartMs: 10, depth: 4 };

/** One run of a loop, from opening its source to freeing all that it has held. */
export class Run implements OpenLoop {
  readonly #chain: Chain;
  readonly #end: End;
  readonly #reach: Reach;
  readonly #ended = deferred();
  readonly #stopListening: (() => void) | undefined;
  #source: Source | undefined;
  #threads: LoopThreads | undefined;
  #flow: Flow | undefined;
  #waiting: Deferred<unknown> | undefined;
  #stopped: Failure | undefined;

  constructor(chain: Chain, end: End, reach: Reach) {
    const { team, signal } = chain;
    team.admit();
    if (signal?.aborted) throw signal.reason;
    this.#chain = chain;
    this.#end = end;
    this.#reach = reach;
    this.#stopListening = signal && onAbort(signal, (reason) => this.stop(reason));
    team.loops.add(this);
  }

  get ended(): Promise<void> {
    return this.#ended.promise;
  }

  /** As `Flow.next`. */
  async next(total?: Tally): Promise<Result | undefined> {
    this.throwIfStopped();
    return (this.#flow ?? await this.#begin()).next(total);
  }

  /** Waits for what one of the user's functions has returned, unless the run stops first. */
  async until(value: unknown): Promise<unknown> {
    if (!isThenable(value)) return value;
    const waiting = this.#waiting = deferred<unknown>();
    value.then(waiting.resolve, waiting.reject);
    if (this.#stopped) waiting.reject(this.#stopped.error);
    return await waiting.promise;
  }

  /** Whoever takes the results has spent this long on one. */
  consumed({ start, reached }: Result, ms: number): void {
    this.#flow!.pace.consumed(reached - start, ms);
  }

  throwIfStopped(): void {
    if (this.#stopped) throw this.#stopped.error;
  }

  /** The reader of a stream may never come back, so that is not waited for. */
  onClose(): void {
    if (this.#reach === FOR_STREAM) this.stop(closedError());
  }

  /** Ends the run with `error`, unless it has ended. Only the call that ends it waits for the source to close. */
  stop(error: unknown): Promise<void> | undefined {
    if (this.#stopped) return undefined;
    const { team } = this.#chain;
    this.#stopped = { error };
    this.#stopListening?.();
    this.#waiting?.reject(error);
    this.#flow?.stop(error);
    this.#threads?.end();
    team.earlierMs += this.#flow?.pace.workedMs ?? 0;
    team.loops.delete(this);
    this.#ended.resolve(this.#source?.close?.());
    return this.ended;
  }

  async #begin(): Promise<Flow> {
    const { team, open, steps, progress } = this.#chain;
    const source = this.#source = await open();
    if (this.#stopped) await source.close?.();
    this.throwIfStopped();
    const threads = this.#threads = new LoopThreads(team, { origin: source.origin, steps, end: this.#end });
    threads.onFailure = (error) => this.stop(error);
    const flow = this.#flow = new Flow(source, this.#end, threads, this.#reach);
    flow.onProgress = progress && ((positions) => callSafely(progress, source.progress(positions)));
    return flow;
  }
}
