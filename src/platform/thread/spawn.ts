// The host's end of a worker, the same on every runtime.
import { deferred } from "../../base/deferred.ts";
import { FAILURE_KEY, PREFIX } from "../../base/protocol_version.ts";
import { startBackgroundTimer } from "../event_loop.ts";
import { findMissingImport } from "../module_url.ts";
import { spawnProcess } from "../process/spawn.ts";
import { globals, hostProcess, isOldDeno, runtime } from "../runtime.ts";
import { hostFlags } from "../toolchains/loaders.ts";
import type { Startup } from "./bootstrap.ts";
import { createWorker, type WorkerOptions } from "./create_worker.ts";
import { type Output, relayOutput } from "./output.ts";
import type { Thread, ThreadEvents } from "./types.ts";
import { equipPorts, WorkerExit } from "./worker_threads.ts";

/** A standard `Worker` or one of `node:worker_threads`. */
export interface WorkerLike {
  /** Sends a message to the worker. */
  postMessage(message: unknown, transfer: never): void;
  /** Ends the worker. */
  terminate(): unknown;
}

/** Where workers come from: the URL of a module, or a function that creates one with the given name. */
export type WorkerSource = string | ((name: string) => WorkerLike);

export interface ThreadOptions extends WorkerOptions {
  /** Sent to a worker that may not have got its name, until it speaks. One that arrives before it listens is lost. */
  readonly greeting: string;
}

interface AnyWorker extends WorkerLike, Output {
  on?(event: string, listener: (value: unknown) => void): unknown;
  addEventListener?(event: string, listener: (event: WorkerEvent) => void): unknown;
  ref?(): void;
  unref?(): void;
}

interface WorkerEvent {
  readonly data?: unknown;
  readonly ports?: readonly object[];
  readonly error?: unknown;
  readonly message?: string;
  readonly code?: number;
  preventDefault(): void;
}

const GREETING_INTERVAL_MS = 10;
/** Terminating a worker that is still loading has crashed Bun, so it is given this long to finish that. */
const LOADING_GRACE_MS = 2000;

/** A browser tells a page no more than this. */
const NOT_LOADED =
  "The module could not be loaded: check its URL, syntax and imports. Import maps do not reach workers.";

/** What differs between the runtimes' workers. */
export function threadTraits({ isProcess }: Pick<Startup, "isProcess">): {
  shareMemory: boolean;
  takeEnv: boolean;
  takeFlags: boolean;
  surviveUnreadable: boolean;
} {
  if (hostProcess() && isProcess) {
    return { shareMemory: false, takeEnv: true, takeFlags: true, surviveUnreadable: true };
  }
  return {
    // A page that is not isolated may have the constructor, and yet be unable to post the buffer.
    shareMemory: typeof SharedArrayBuffer !== "undefined" &&
      (runtime() !== "browser" || globals.crossOriginIsolated === true),
    takeEnv: runtime() !== "browser",
    takeFlags: runtime() === "node",
    // After a message that it cannot deserialize, Deno delivers no other from that worker.
    surviveUnreadable: runtime() !== "deno",
  };
}

/** Why a memory limit has no effect on the workers from `source`, if it has none. */
export function obstacleToMemoryLimit(source: WorkerSource | undefined, { isProcess }: Startup): string | undefined {
  if (hostProcess() && isProcess) return undefined;
  if (runtime() !== "node" || typeof source !== "string") {
    // Deno ends a worker at its limit but tells nobody, which would leave callers hanging. Bun ignores the limit.
    return 'it needs Node, and workers that the executor creates from a URL, or isolation: "process"';
  }
  // V8 puts these flags above the limit of each worker. A size of 0 is no size.
  const flag = /--?max[-_](old[-_]space|heap)[-_]size([-_]percentage)?(?=[="\s]+0*[1-9.])/.exec(hostFlags().join(" "));
  return flag ? `${flag[0]}, in NODE_OPTIONS or on the command line, overrides it` : undefined;
}

/** Starts a worker. Throws what the runtime or the factory throws. */
export function spawnThread(source: WorkerSource, options: ThreadOptions, events: ThreadEvents): Thread {
  if (hostProcess() && options.startup.isProcess) return spawnProcess(source as string, options, events);
  const worker = createWorker(source, options) as AnyWorker;
  const reportsExit = runtime() !== "browser" && (worker?.on ? !isOldDeno() : runtime() === "bun");
  const exited = deferred();
  const loaded = deferred();
  let stopTimer: (() => void) | undefined;
  let terminated: Promise<unknown> | undefined;
  let isKeptAlive: boolean | undefined;
  let message = (data: unknown): void => {
    // A module may post messages of its own while it loads.
    if (typeof data === "string" && data.startsWith(PREFIX)) {
      stopTimer?.();
      loaded.resolve();
      message = events.message;
    }
    events.message(data);
  };
  const listeners: ThreadEvents = {
    message: (data) => message(data),
    unreadable: events.unreadable,
    ended(cause, isDrained): void {
      // A standard Worker drops its mail when it is terminated.
      const tell = (cause: unknown): void => events.ended(cause, isDrained && !(terminated && !worker.on));
      const mayBeMisled = runtime() === "deno" && typeof source === "string" && message !== events.message &&
        /^Cannot find module/.test((cause as Error | undefined)?.message ?? "");
      if (mayBeMisled) findMissingImport(source, cause).then(tell);
      else tell(cause);
      exited.resolve();
    },
  };
  if (hostProcess() && worker?.on) listenToNodeWorker(worker, listeners);
  else if (worker?.addEventListener) listenToWebWorker(worker, listeners);
  else throw new TypeError('The "worker" function must return a Worker');

  const greet = (): void => {
    worker.postMessage(options.greeting, undefined as never);
    stopTimer = startBackgroundTimer(GREETING_INTERVAL_MS, greet);
  };
  if (typeof source === "function" && runtime() === "browser") greet();
  const terminate = (): unknown => {
    stopTimer?.();
    const result = worker.terminate();
    // Node has just made the worker keep the program alive.
    if (isKeptAlive === false) worker.unref?.();
    return result ?? (reportsExit && exited.promise);
  };
  return {
    pinsProgram: !worker.unref && runtime() !== "browser",
    mustBeAsked: !reportsExit || runtime() === "deno" || (!worker.on && !!options.needsLastMail),
    canBeForced: runtime() !== "deno",
    reportsExit,
    // Bun relays it without a pipe.
    printsThroughHost: hostProcess() &&
      (relayOutput(worker) || (runtime() === "bun" && typeof source === "string" && !!worker.on && !!worker.stdout)),
    post(message, transfer): void {
      try {
        worker.postMessage(message, transfer as never);
      } catch (error) {
        // An older Bun throws once the worker has ended, which it reports as well.
        if (runtime() !== "bun" || !/has been terminated/.test(`${error}`)) throw error;
      }
    },
    keepAlive(isWanted): void {
      if (isWanted !== isKeptAlive) worker[isWanted ? "ref" : "unref"]?.();
      isKeptAlive = isWanted;
    },
    terminate(): Promise<unknown> {
      if (terminated) return terminated;
      if (runtime() !== "bun" || message === events.message) return terminated = Promise.resolve(terminate());
      stopTimer = startBackgroundTimer(LOADING_GRACE_MS, loaded.resolve);
      loaded.promise.then(terminate);
      // It has run no task, so nobody need wait for that.
      return terminated = Promise.resolve();
    },
  };
}

function listenToNodeWorker(worker: AnyWorker, events: ThreadEvents): void {
  let failure: { cause: unknown } | undefined;
  worker.on!("message", events.message);
  worker.on!("messageerror", events.unreadable);
  // "error" can overtake the last messages; "exit" always follows them.
  worker.on!("error", (cause) => {
    failure ??= { cause };
    // There it is an event, and not an error.
    if (isOldDeno()) events.ended(new Error((cause as Error).message), false);
  });
  worker.on!("exit", (code) => events.ended(failure ? failure.cause : new WorkerExit(code), !isOldDeno()));
}

function listenToWebWorker(worker: AnyWorker, events: ThreadEvents): void {
  let failure: { cause: unknown } | undefined;
  worker.addEventListener!("message", (event) => {
    if (runtime() === "bun") equipPorts(event);
    const data = event.data as Record<string, unknown>;
    if (runtime() === "bun" && FAILURE_KEY in Object(data)) failure = { cause: data[FAILURE_KEY] };
    else events.message(event.data);
  });
  worker.addEventListener!("messageerror", (event) => events.unreadable(event.data));
  worker.addEventListener!("error", (event) => {
    // Otherwise Deno would end the host too.
    event.preventDefault();
    failure ??= { cause: event.error ?? new Error(event.message || NOT_LOADED) };
    if (runtime() !== "bun") events.ended(failure.cause, false);
  });
  if (runtime() !== "bun") return;
  // Bun sends this after "error" too.
  worker.addEventListener!(
    "close",
    (event) => events.ended(failure ? failure.cause : new WorkerExit(event.code), true),
  );
}
