// The threads of Bun. Its standard `Worker` starts in a fraction of the time of the other kind, but drops its mail when it
// is killed.
import { deferred } from "../../base/deferred.ts";
import { FAILURE_KEY } from "../../base/protocol_version.ts";
import { isA } from "../../base/untrusted.ts";
import { startBackgroundTimer } from "../event_loop.ts";
import { processScope } from "../process/scope.ts";
import { hostProcess } from "../runtime.ts";
import { AWAIT_LOADING, bootstrapScript, toBlobUrl } from "./bootstrap.ts";
import { NO_MEMORY_LIMIT } from "./memory_limit.ts";
import { divertOutput, flushOutput } from "./output.ts";
import { announceExit, exitWithFailure, processLife, webWorkerLife } from "./server_life.ts";
import { createStandardWorker, isWebWorker, standardPort } from "./standard_worker.ts";
import { threadRecord } from "./this_thread.ts";
import type { HostAdapter, OnEnd, Scope, SpawnOptions, Thread, ThreadEvents, WorkerSource } from "./types.ts";
import { WorkerExit } from "./worker_exit.ts";
import {
  type AnyWorker,
  connectNodeWorker,
  handleOf,
  isNodeWorker,
  listenToStandardWorker,
  noticingLoad,
} from "./worker_handle.ts";
import { passName } from "./worker_name.ts";
import { createThread, parentPort, workerThreads } from "./worker_threads.ts";

/** Terminating a worker that is still loading has crashed Bun, so it is given this long to finish that. */
const LOADING_GRACE_MS = 2000;

export const BUN_HOST: HostAdapter = {
  takesEnv: true,
  takesFlags: false,
  survivesUnreadable: true,
  sharesMemory: () => typeof SharedArrayBuffer !== "undefined",
  obstacleToMemoryLimit: () => NO_MEMORY_LIMIT,

  spawn(source, options, events) {
    let isLoaded = false;
    const loading = deferred();
    const listeners = noticingLoad(events, () => {
      isLoaded = true;
      loading.resolve();
    });
    const thread = connect(source, options, listeners);
    return {
      ...thread,
      post(message, transfer): void {
        try {
          thread.post(message, transfer);
        } catch (error) {
          // An older Bun throws once the worker has ended, which it reports as well.
          if (!/has been terminated/.test(`${error}`)) throw error;
        }
      },
      terminate(): Promise<unknown> {
        if (isLoaded) return thread.terminate();
        const stopTimer = startBackgroundTimer(LOADING_GRACE_MS, loading.resolve);
        loading.promise.then(stopTimer).then(thread.terminate);
        // It has run no task, so nobody need wait for that.
        return Promise.resolve();
      },
    };
  },
};

function connect(source: WorkerSource, options: SpawnOptions, events: ThreadEvents): Thread {
  const isOurs = typeof source === "string";
  const worker: AnyWorker = isOurs ? create(source, options) : passName(options.name, source);
  if (!isNodeWorker(worker)) return { ...connectStandard(worker, events), mustBeAsked: !!options.needsLastMail };
  const thread = connectNodeWorker(worker, events);
  // Bun relays the output without a pipe.
  return { ...thread, printsThroughHost: thread.printsThroughHost || (isOurs && !!worker.stdout) };
}

/** It starts from a blob, as Bun refuses a long `data:` URL. */
function create(url: string, options: SpawnOptions): AnyWorker {
  const { name, startup, needsLastMail } = options;
  const script = bootstrapScript(url, { name, isStandard: !needsLastMail }, startup, { ending: AWAIT_LOADING });
  // Only the standard kind takes a blob as its entry.
  if (needsLastMail) return createThread(`await import("${toBlobUrl(script)}")`, options, { eval: true });
  // The host's own "error" event has only a text.
  const reportErrors =
    `addEventListener("error", ({ error }) => { try { postMessage({ "${FAILURE_KEY}": error }) } catch {} });`;
  return createStandardWorker(toBlobUrl(`${reportErrors}\n${script}`), name, { env: startup.env });
}

/** Unlike any other, Bun's standard `Worker` says "close" when it has ended, after "error" too. */
function connectStandard(worker: AnyWorker, events: ThreadEvents): Thread {
  const exited = deferred();
  let failure: { cause: unknown } | undefined;
  let isTerminated = false;
  listenToStandardWorker(worker, {
    message(event): void {
      equipPorts(event);
      const data = event.data as Record<string, unknown>;
      if (FAILURE_KEY in Object(data)) failure = { cause: data[FAILURE_KEY] };
      else events.message(data);
    },
    unreadable: events.unreadable,
    error: (cause) => failure ??= { cause },
  });
  worker.addEventListener!("close", ({ code }) => {
    events.ended(failure ? failure.cause : new WorkerExit(code), !isTerminated);
    exited.resolve();
  });
  const thread = handleOf(worker, exited.promise);
  return {
    ...thread,
    terminate(): Promise<unknown> {
      isTerminated = true;
      return thread.terminate();
    },
  };
}

/** A `MessagePort` has Node's methods only in a thread that has loaded `node:worker_threads`. */
function equipPorts(event: { readonly ports?: readonly object[] }): void {
  if (event.ports?.length) workerThreads();
}

export function bunScope(): Scope {
  if (isWebWorker()) return { ...standardPort(equipPorts), ...webWorkerLife(exitWithFailure) };
  const { isProcess, isStandard } = threadRecord();
  const life = { watchEnd, halt: exitWithFailure };
  if (isProcess) return processScope(life);
  return { ...isStandard ? standardPort(equipPorts) : parentPort(), ...life, divertOutput, flushOutput };
}

function watchEnd(onEnd: OnEnd): void {
  // Bun also exits with 1 for uncaught errors that it tells only to the host.
  const mayHideError = (cause: unknown): boolean => isA(cause, WorkerExit) && cause.exitCode === 1;
  processLife(exitWithFailure).watchEnd((failure) => onEnd(mayHideError(failure?.cause) ? undefined : failure));
  // On Bun 1.2 the call returns, and the event comes later.
  announceExit(hostProcess(), onEnd);
}
