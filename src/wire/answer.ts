import { reportUnobserved } from "../base/report.ts";
import { nextTurn } from "../platform/event_loop.ts";

/**
 * The promise of a request. A failure that nobody awaits is reported. As an unhandled rejection it would crash the
 * worker, under whichever task runs by then.
 */
export class Answer extends Promise<unknown> {
  readonly resolve: (value: unknown) => void;
  readonly #reject: (error: unknown) => void;
  #isAwaited = false;

  /** What `then` returns is the user's own promise. */
  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  constructor() {
    let ends!: [resolve: (value: unknown) => void, reject: (error: unknown) => void];
    super((...given) => ends = given);
    [this.resolve, this.#reject] = ends;
  }

  override then<A = unknown, B = never>(
    onFulfilled?: ((value: unknown) => A | PromiseLike<A>) | null,
    onRejected?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#isAwaited = true;
    return super.then(onFulfilled, onRejected);
  }

  fail(error: unknown): this {
    nextTurn(() => {
      if (!this.#isAwaited) reportUnobserved(error);
    });
    return this.cancel(error);
  }

  /** Rejects it, and reports nothing. */
  cancel(reason: unknown): this {
    super.then(undefined, () => {});
    this.#reject(reason);
    return this;
  }
}
