import { checkDuration, checkOptional } from "../base/checks.ts";
import { warnOfUnknownOptions } from "../base/spelling.ts";
import { startTimerOnAnyClock } from "../platform/event_loop.ts";

/** The options of `close`. */
export interface CloseOptions {
  /** Stops the work that is under way, and does not wait for it. Default: false. */
  readonly force?: boolean;
  /** Closes gracefully, and by force after this many milliseconds. Default: no limit. */
  readonly timeout?: number;
}

export function checkCloseOptions(action: string, options: CloseOptions | undefined): Required<CloseOptions> {
  checkOptional(action, "options", options, "object");
  warnOfUnknownOptions(action, options, ["force", "timeout"]);
  const { force = false, timeout = Infinity } = options ?? {};
  checkOptional(action, "force", force, "boolean");
  return { force, timeout: checkDuration(action, "timeout", timeout) };
}

/** Calls `force` after `timeout`, unless `closed` has resolved by then. */
export function forceAfter(timeout: number, closed: Promise<void>, force: () => void): void {
  if (timeout !== Infinity) closed.then(startTimerOnAnyClock(timeout, force));
}
