import { checkOptional, checkType } from "../../base/checks.ts";
import { supportUsing } from "../../base/dispose.ts";
import { callSafely, reportUnobserved } from "../../base/report.ts";
import { checkOptions } from "../../base/spelling.ts";
import { onAbort, type SignalLike, toSignal } from "../cancellation/signal.ts";
import { cancelSource, type Source } from "./source.ts";

/** The options of {@linkcode Stream.listen}. */
export interface ListenOptions {
  /** Gets each error event. Default: report it to `Task.onUnobservedError`. */
  readonly onError?: (error: unknown) => unknown;
  /** Called when the stream ends by itself, and not after a cancellation. */
  readonly onDone?: () => unknown;
  /** Cancels the subscription at the first error event. Default: `false`. */
  readonly cancelOnError?: boolean;
  /** Cancels the subscription. */
  readonly signal?: SignalLike | null;
}

/** One listener's hold on a stream. `using` cancels it. */
export interface StreamSubscription extends Disposable {
  /** Stops delivering events and asking the source for more. None is lost. */
  pause(): void;
  /** Goes on after any number of calls to `pause()`. */
  resume(): void;
  /** Stops for good. Resolves when the source has cleaned up; a failure of that is reported as unobserved. */
  cancel(): Promise<void>;
}

/** Opens a source and pushes its events to callbacks, always from a later microtask. */
export function subscribe<T>(
  open: () => Source<T>,
  onData: (value: T) => unknown,
  options: ListenOptions,
): StreamSubscription {
  const action = "listen to a Stream";
  checkType(action, "onData", onData, "function");
  checkOptions(action, options, ["onError", "onDone", "cancelOnError", "signal"]);
  const { onError = reportUnobserved, onDone, cancelOnError } = options;
  checkType(action, "onError", onError, "function");
  checkOptional(action, "onDone", onDone, "function");
  checkOptional(action, "cancelOnError", cancelOnError, "boolean");
  const signal = toSignal(action, options.signal);

  const source = open();
  let isOver = false;
  let isPaused = false;
  let wake: (() => void) | undefined;
  let cleanup: Promise<void> | undefined;
  let detach: (() => void) | undefined;

  const end = (): void => {
    isOver = true;
    detach?.();
  };
  const cancel = (): Promise<void> => {
    if (!isOver) {
      end();
      cleanup = cancelSource(source).catch(reportUnobserved);
    }
    return cleanup ?? Promise.resolve();
  };
  const resumed = (): Promise<void> => new Promise((resolve) => wake = resolve);
  const pump = async (): Promise<void> => {
    while (!isOver) {
      const event = await source.next();
      // A pause may have come while the event was on its way.
      while (isPaused) await resumed();
      if (isOver) return;
      if (event.kind === "data") callSafely(onData, event.value);
      else if (event.kind === "error") {
        if (cancelOnError) cancel();
        callSafely(onError, event.error);
      } else {
        end();
        if (onDone) callSafely(onDone);
      }
      while (isPaused) await resumed();
    }
  };

  if (signal?.aborted) cancel();
  else detach = signal && onAbort(signal, cancel);
  pump();
  return supportUsing({
    pause(): void {
      isPaused = true;
    },
    resume(): void {
      isPaused = false;
      wake?.();
    },
    cancel,
    [Symbol.dispose]: cancel,
  });
}
