// Makes a `Thread` of either kind of `Worker`, as that kind behaves at its best. Each adapter then corrects it.
import { deferred } from "../../base/deferred.ts";
import { PREFIX } from "../../base/protocol_version.ts";
import { type Output, relayOutput } from "./output.ts";
import type { Thread, ThreadEvents, WorkerLike } from "./types.ts";
import { WorkerExit } from "./worker_exit.ts";

export interface AnyWorker extends WorkerLike, Output {
  on?(event: string, listener: (value: unknown) => void): unknown;
  addEventListener?(event: string, listener: (event: WorkerEvent) => void): unknown;
  ref?(): void;
  unref?(): void;
}

export interface WorkerEvent {
  readonly data?: unknown;
  readonly ports?: readonly object[];
  readonly error?: unknown;
  readonly message?: string;
  readonly code?: number;
  preventDefault(): void;
}

/** A browser tells a page no more than this. */
const NOT_LOADED =
  "The module could not be loaded: check its URL, syntax and imports, and whether a content security policy refuses " +
  "it (worker-src). Import maps do not reach workers.";

/** Whether `worker`, which the user's function may have returned, is one of `node:worker_threads`. */
export function isNodeWorker(worker: AnyWorker | undefined): boolean {
  return worker?.on !== undefined;
}

export function connectNodeWorker(worker: AnyWorker, events: ThreadEvents): Thread {
  const exited = deferred();
  let failure: { cause: unknown } | undefined;
  worker.on!("message", events.message);
  worker.on!("messageerror", events.unreadable);
  // "error" can overtake the last messages; "exit" always follows them.
  worker.on!("error", (cause) => failure ??= { cause });
  worker.on!("exit", (code) => {
    events.ended(failure ? failure.cause : new WorkerExit(code), true);
    exited.resolve();
  });
  return { ...handleOf(worker, exited.promise), printsThroughHost: relayOutput(worker) };
}

/** No event says that a standard `Worker` has ended. */
export function connectStandardWorker(worker: AnyWorker, events: ThreadEvents): Thread {
  listenToStandardWorker(worker, {
    message: (event) => events.message(event.data),
    unreadable: events.unreadable,
    error: (cause) => events.ended(cause, false),
  });
  return handleOf(worker, undefined);
}

export function listenToStandardWorker(
  worker: AnyWorker,
  listeners: { message(event: WorkerEvent): void; unreadable(cause: unknown): void; error(cause: unknown): void },
): void {
  if (!worker?.addEventListener) throw new TypeError('The "worker" function must return a Worker');
  worker.addEventListener("message", listeners.message);
  worker.addEventListener("messageerror", (event) => listeners.unreadable(event.data));
  worker.addEventListener("error", (event) => {
    // Otherwise Deno would end the host too.
    event.preventDefault();
    listeners.error(event.error ?? new Error(event.message || NOT_LOADED));
  });
}

/** `exited` resolves when the worker has ended, if anything tells. */
export function handleOf(worker: AnyWorker, exited: Promise<void> | undefined): Thread {
  let terminated: Promise<unknown> | undefined;
  let isKeptAlive: boolean | undefined;
  return {
    pinsProgram: !worker.unref,
    mustBeAsked: !exited,
    canBeForced: true,
    reportsExit: !!exited,
    post: (message, transfer) => worker.postMessage(message, transfer as never),
    keepAlive(isWanted): void {
      if (isWanted !== isKeptAlive) worker[isWanted ? "ref" : "unref"]?.();
      isKeptAlive = isWanted;
    },
    terminate(): Promise<unknown> {
      if (terminated) return terminated;
      terminated = Promise.resolve(worker.terminate() ?? exited);
      // Node has just made the worker keep the program alive.
      if (isKeptAlive === false) worker.unref?.();
      return terminated;
    },
  };
}

/** `events`, with a call of `onLoaded` before the library's first message. A module may post its own while it loads. */
export function noticingLoad(events: ThreadEvents, onLoaded: () => void): ThreadEvents {
  let isLoaded = false;
  return {
    ...events,
    message(data): void {
      if (!isLoaded && typeof data === "string" && data.startsWith(PREFIX)) {
        isLoaded = true;
        onLoaded();
      }
      events.message(data);
    },
  };
}
