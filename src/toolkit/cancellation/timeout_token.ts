import { checkDuration, checkOptional } from "../../base/checks.ts";
import { TimeoutError } from "../../base/errors.ts";
import { checkOptions } from "../../base/spelling.ts";
import { startTimer } from "../../base/timer.ts";
import { type SignalLike, toSignal } from "./signal.ts";
import { CancellationToken } from "./token.ts";

/** The options of a {@linkcode TimeoutCancellationToken}. */
export interface TimeoutCancellationTokenOptions {
  /** What the token is cancelled with when the time is up. Default: a `TimeoutError`. */
  readonly reason?: unknown;
  /** Starts the clock when the token is first attached to work or its `signal` is read, not at creation. */
  readonly lazyStart?: boolean;
  /** A parent, which cancels the token earlier. */
  readonly signal?: SignalLike | null;
}

/**
 * A token that cancels itself after a time. Like any timer it keeps the program alive, until it is cancelled or
 * disposed of.
 *
 * @example
 * ```ts
 * import { Task, TimeoutCancellationToken } from "@scope/async-task";
 *
 * using token = new TimeoutCancellationToken(10);
 * await Task.sleep(60_000, token).catch((error) => console.log(error.code)); // TIMEOUT
 * ```
 */
export class TimeoutCancellationToken extends CancellationToken {
  #startClock: (() => () => void) | undefined;

  /** Creates a token that is cancelled after `ms` milliseconds. */
  constructor(ms: number, options: TimeoutCancellationTokenOptions = {}) {
    const action = "create TimeoutCancellationToken";
    checkDuration(action, "ms", ms);
    checkOptions(action, options, ["reason", "lazyStart", "signal"]);
    const { reason, lazyStart, signal } = options;
    checkOptional(action, "lazyStart", lazyStart, "boolean");
    super(toSignal(action, signal));
    this.#startClock = () =>
      startTimer(ms, () => this.cancel(reason === undefined ? new TimeoutError(`Timed out after ${ms} ms`) : reason));
    if (!lazyStart) void this.signal;
  }

  /** The signal to give to `fetch` and other platform functions. Reading it starts a lazy clock. */
  override get signal(): AbortSignal {
    const signal = super.signal;
    if (this.#startClock) CancellationToken.internals.hold(this, this.#startClock);
    this.#startClock = undefined;
    return signal;
  }
}
