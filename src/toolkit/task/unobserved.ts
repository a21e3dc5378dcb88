import { checkType } from "../../base/checks.ts";
import { reportUnobserved, unobserved } from "../../base/report.ts";
import { bindToContext } from "../../platform/async_context.ts";
import { onProgramEnd } from "../../platform/event_loop.ts";

/** A failure that nobody has looked at yet. It must not refer to its task, or that could never be collected. */
export interface Failure {
  readonly error: unknown;
}

const failures = /* @__PURE__ */ new Set<Failure>();
let collector: FinalizationRegistry<Failure> | undefined;
let stopWatchingEnd: (() => void) | undefined;
/** `Task.onUnobservedError` as it was set, without its binding. */
let givenHandler: typeof unobserved.handler | undefined;

export function getHandler(): (error: unknown) => void {
  return givenHandler ?? unobserved.handler;
}

export function setHandler(handler: (error: unknown) => void): void {
  checkType("configure Task", "onUnobservedError", handler, "function");
  givenHandler = handler;
  unobserved.handler = bindToContext(handler);
}

/** Reports `error` when `owner` is collected or the program ends, unless it is forgiven first. */
export function watchFailure(owner: object, error: unknown): Failure {
  const failure = { error };
  dropFrames(error);
  failures.add(failure);
  (collector ??= new FinalizationRegistry(report)).register(owner, failure, failure);
  stopWatchingEnd ??= onProgramEnd(() => failures.forEach(report));
  return failure;
}

/** Stops watching a failure. Returns whether it was still watched. */
export function forgiveFailure(failure: Failure): boolean {
  if (!failures.delete(failure)) return false;
  collector!.unregister(failure);
  if (failures.size === 0) {
    stopWatchingEnd!();
    stopWatchingEnd = undefined;
  }
  return true;
}

/**
 * Keeps only the text of an error's stack. An engine may hold each frame's function and receiver for as long as the
 * error lives, and through them the task. Capturing again, with every frame skipped, is what makes it let go.
 */
function dropFrames(error: unknown): void {
  try {
    if (!(error instanceof Error && Object.isExtensible(error))) return;
    const { stack } = error;
    (Error as { captureStackTrace?(error: Error, above: unknown): void }).captureStackTrace?.(error, report);
    if (error.stack !== stack) error.stack = stack;
  } catch {
    // An error that resists, like a frozen one, keeps its frames and at worst is reported when the program ends.
  }
}

function report(failure: Failure): void {
  if (forgiveFailure(failure)) reportUnobserved(failure.error);
}
