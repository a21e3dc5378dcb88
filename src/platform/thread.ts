// The host's end of a worker, the same on every runtime.
import { builtin, globals, hostProcess, runtime } from "./runtime.ts";
import { WORKER_NAME_KEY, type WorkerThreads } from "./worker_threads.ts";

/** A standard `Worker` or one of `node:worker_threads`. */
export interface WorkerLike {
  /** Sends a message to the worker. */
  postMessage(message: unknown, transfer: never): void;
  /** Ends the worker. */
  terminate(): unknown;
}

/** Where workers come from: the URL of a module, or a function that creates one with the given name. */
export type WorkerSource = string | ((name: string) => WorkerLike);

/** What a thread tells its host. */
export interface ThreadEvents {
  message(data: unknown): void;
  /** A message arrived that could not be deserialized. */
  unreadable(cause: unknown): void;
  /** The thread has ended, or has to. `isDrained` says that all it sent has been delivered. */
  ended(cause: unknown, isDrained: boolean): void;
}

export interface Thread {
  /** Whether it keeps the program alive for as long as it exists. */
  readonly pinsProgram: boolean;
  /** Whether it has to be asked if it is ours, because its name may not have reached it. */
  readonly needsGreeting: boolean;
  post(message: unknown, transfer?: readonly object[]): void;
  /** Says whether the thread should keep the program alive. */
  keepAlive(isWanted: boolean): void;
  /** Resolves when the thread is gone, as far as the runtime tells. */
  terminate(): Promise<unknown>;
}

interface AnyWorker extends WorkerLike {
  on?(event: string, listener: (value: unknown) => void): unknown;
  addEventListener?(event: string, listener: (event: WorkerEvent) => void): unknown;
  ref?(): void;
  unref?(): void;
}

interface WorkerEvent {
  readonly data?: unknown;
  readonly error?: unknown;
  readonly message?: string;
  readonly code?: number;
  preventDefault(): void;
}

/** A browser tells a page no more than this. */
const NOT_LOADED =
  "The module could not be loaded: check its URL, syntax and imports. Import maps do not reach workers.";

/** The cause given for a worker that ended without an error. */
export class WorkerExit extends Error {
  readonly exitCode: unknown;

  constructor(exitCode: unknown) {
    super(`The worker exited with code ${exitCode}`);
    this.exitCode = exitCode;
  }
}

/** What differs between the runtimes' workers. */
export function threadTraits(): {
  exist: boolean;
  shareMemory: boolean;
  limitMemory: boolean;
  stopBusyLoops: boolean;
  stopWhileLoading: boolean;
  surviveUnreadable: boolean;
} {
  return {
    exist: hostProcess() !== undefined || globals.Worker !== undefined,
    // A page that is not isolated may have the constructor, and yet be unable to post the buffer.
    shareMemory: typeof SharedArrayBuffer !== "undefined" &&
      (runtime() !== "browser" || globals.crossOriginIsolated === true),
    // Deno ends a worker at its limit but tells nobody, which would leave callers hanging. Bun ignores the limit.
    limitMemory: runtime() === "node",
    stopBusyLoops: runtime() !== "deno",
    // Terminating a worker that is still loading has crashed Bun.
    stopWhileLoading: runtime() !== "bun",
    // After a message that it cannot deserialize, Deno delivers no other from that worker.
    surviveUnreadable: runtime() !== "deno",
  };
}

/** Starts a worker. Throws what the runtime or the factory throws. */
export function spawnThread(
  source: WorkerSource,
  options: { name: string; memoryLimitMb: number | undefined },
  events: ThreadEvents,
): Thread {
  const worker = createWorker(source, options.name, options.memoryLimitMb);
  if (worker?.on) listenToNodeWorker(worker, events);
  else if (worker?.addEventListener) listenToWebWorker(worker, events);
  else throw new TypeError('The "worker" function must return a Worker');
  return {
    pinsProgram: !worker.unref && runtime() !== "browser",
    needsGreeting: typeof source === "function" && runtime() === "browser",
    post: (message, transfer) => worker.postMessage(message, transfer as never),
    keepAlive: (isWanted) => isWanted ? worker.ref?.() : worker.unref?.(),
    terminate: () => Promise.resolve(worker.terminate()),
  };
}

function createWorker(source: WorkerSource, name: string, memoryLimitMb: number | undefined): AnyWorker {
  const threads = builtin<WorkerThreads>("node:worker_threads");
  // A worker of Node 20 or Deno cannot read its own name, but it inherits this.
  threads?.setEnvironmentData(WORKER_NAME_KEY, name);
  try {
    if (typeof source === "function") return source(name);
    // Deno's standard Worker cannot be unref'd and ends silently, and Bun's tells an error only as printed text. So they
    // serve only what the other kind refuses to load.
    if (!threads || (runtime() !== "node" && !source.startsWith("file:"))) {
      return new globals.Worker!(source, { type: "module", name }) as AnyWorker;
    }
    const isLimited = memoryLimitMb !== undefined && threadTraits().limitMemory;
    const resourceLimits = isLimited ? { maxOldGenerationSizeMb: memoryLimitMb } : undefined;
    // To copy the environment, Deno would ask for a permission that nothing here needs.
    const env = runtime() === "deno" ? threads.SHARE_ENV : undefined;
    return new threads.Worker(new URL(source), { name, resourceLimits, env }) as AnyWorker;
  } finally {
    threads?.setEnvironmentData(WORKER_NAME_KEY, undefined);
  }
}

function listenToNodeWorker(worker: AnyWorker, events: ThreadEvents): void {
  let failure: { cause: unknown } | undefined;
  worker.on!("message", events.message);
  worker.on!("messageerror", events.unreadable);
  // "error" can overtake the last messages; "exit" always follows them.
  worker.on!("error", (cause) => failure ??= { cause });
  worker.on!("exit", (code) => events.ended(failure ? failure.cause : new WorkerExit(code), true));
}

function listenToWebWorker(worker: AnyWorker, events: ThreadEvents): void {
  let failure: unknown;
  worker.addEventListener!("message", (event) => events.message(event.data));
  worker.addEventListener!("messageerror", (event) => events.unreadable(event.data));
  worker.addEventListener!("error", (event) => {
    // Otherwise Deno would end the host too.
    event.preventDefault();
    failure = event.error ?? new Error(event.message || NOT_LOADED);
    if (runtime() !== "bun") events.ended(failure, false);
  });
  // Only Bun has this event, and sends it after "error" too.
  worker.addEventListener!("close", (event) => events.ended(failure ?? new WorkerExit(event.code), true));
}
