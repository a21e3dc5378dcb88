// A worker's end of the connection to its host, the same on every runtime.
import { PREFIX } from "../../base/protocol_version.ts";
import { keepProgramAlive } from "../event_loop.ts";
import { importUrl } from "../module_url.ts";
import { listenToHost, postToHost } from "../process/scope.ts";
import { builtin, globals, hostProcess, isOldDeno, isPermitted, runtime } from "../runtime.ts";
import { divertOutput, flush, type Print } from "./output.ts";
import type { ThreadRecord } from "./record.ts";
import { equipPorts, type ParentPort, takeName, WorkerExit, type WorkerThreads } from "./worker_threads.ts";

interface Port {
  /** Whether it leads to another process. */
  readonly isProcess?: boolean;
  post(message: unknown, transfer?: readonly object[]): void;
  listen(onMessage: (data: unknown) => void, onUnreadable: (cause: unknown) => void): void;
}

interface Life {
  /** Calls `onEnd` when the worker is about to end, with the cause unless the host learns it from the runtime. */
  watchEnd(onEnd: (failure?: { cause: unknown }) => void): void;
  /** Resolves when what the worker has printed has reached the host. */
  flushOutput?(): Promise<unknown>;
  /** From when it resolves, passes what the worker prints to `print`. It returns nothing if that is at once. */
  divertOutput?(print: Print): Promise<unknown> | undefined;
  /** Ends this worker. Called from the event loop, it lets none of its code run afterwards. */
  halt(): void;
}

export interface Scope extends Port, Life {}

interface ScopeEvent {
  readonly data?: unknown;
  readonly ports?: readonly object[];
  readonly error?: unknown;
  readonly message?: string;
  readonly reason?: unknown;
  readonly defaultPrevented: boolean;
  preventDefault(): void;
}

const PORTS_EVENT = "async-task:ports";

function isWebWorker(): boolean {
  return globals.WorkerGlobalScope !== undefined && globalThis instanceof globals.WorkerGlobalScope;
}

function workerThreads(): WorkerThreads | undefined {
  return builtin<WorkerThreads>("node:worker_threads");
}

function detectMainThread(): boolean {
  if (hostProcess() && Reflect.get(globalThis, Symbol.for(PREFIX))?.isProcess) return false;
  // Loading `node:worker_threads` would cost a program that starts no worker some 10 ms on Bun, and 40 on Deno.
  if (globals.Bun) return globals.Bun.isMainThread;
  if (globals.Deno && globals.Window && globalThis instanceof globals.Window) return true;
  return !isWebWorker() && !(hostProcess() && workerThreads()?.isMainThread === false);
}

let isAsked = false;

function askMainThread(): boolean {
  if (hostProcess()) isAsked = true;
  return detectMainThread();
}

/** False in any worker, so that one file can hold both the tasks and the code that creates the executor. */
export const isMainThread: boolean = /* @__PURE__ */ askMainThread();

/** False if a bundler has dropped `isMainThread`, because the program has no use for it. */
export function isMainThreadAsked(): boolean {
  return isAsked;
}

let record: ThreadRecord | undefined;

export function threadRecord(): ThreadRecord {
  if (record) return record;
  if (detectMainThread()) return record = { name: "" };
  const shared = globalThis as unknown as Record<symbol, ThreadRecord | undefined>;
  record = shared[Symbol.for(PREFIX)] ??
    { name: `${(hostProcess() && !isWebWorker() ? takeName() : globals.name) ?? ""}` };
  // Somebody else's worker is left as it is.
  if (record.name.startsWith(PREFIX) || mayListenForGreeting()) shared[Symbol.for(PREFIX)] = record;
  return record;
}

/** Whether listening can disturb nobody. Outside browsers it can take a foreign worker's message, and keep it alive. */
export function mayListenForGreeting(): boolean {
  return runtime() === "browser" && isWebWorker();
}

/**
 * In a worker of Safari whose name starts with `prefix`, resolves when its module has run, and reports if a top-level
 * `await` fails. Safari says nothing of that by itself, and lets only the first import of a module wait for it.
 */
export function watchEntryModule(prefix: string): Promise<unknown> | undefined {
  // Only its engine gives an error a `line`.
  if (!mayListenForGreeting() || !("line" in new Error()) || !`${globals.name}`.startsWith(prefix)) return;
  try {
    // It throws only in a module. The import would run a classic script again.
    globals.importScripts!();
  } catch {
    return importUrl(globalThis.location.href).catch(reportError);
  }
}

/** The connection to the host. Call it only in a worker. */
export function workerScope(): Scope {
  if (runtime() === "browser" || isWebWorker()) return { ...webPort(), ...webLife() };
  if (threadRecord().isProcess) return { isProcess: true, post: postToHost, listen: listenToHost, ...nodeLife() };
  return { ...threadRecord().isStandard ? webPort() : nodePort(), ...isOldDeno() ? webLife() : nodeLife() };
}

/** On Deno, `process.exit` spins for ever in a worker that has been terminated meanwhile. */
function halt(): void {
  if (runtime() === "browser" || (runtime() === "deno" && !threadRecord().isProcess)) globals.close!();
  else hostProcess()!.exit(1);
}

function nodePort(): Port {
  const port = workerThreads()!.parentPort!;
  return {
    post: (message, transfer) => port.postMessage(message, transfer),
    listen(onMessage, onUnreadable): void {
      if (runtime() === "deno") listenWithoutWalk(port, onMessage);
      else port.on("message", onMessage);
      port.on("messageerror", onUnreadable);
    },
  };
}

function nodeLife(): Life {
  const process = hostProcess()!;
  return {
    watchEnd(onEnd): void {
      const { failEarly } = threadRecord();
      if (failEarly) process.off("uncaughtExceptionMonitor", failEarly);
      // Bun also exits with 1 for uncaught errors that it tells only to the host.
      process.on(
        "exit",
        (code) => onEnd(code === 1 && runtime() === "bun" ? undefined : { cause: new WorkerExit(code) }),
      );
      // On Bun 1.2 the call returns, and the event comes later.
      if (runtime() === "bun") announce(process, "exit", onEnd);
      // Left to the runtime, an error loses its class, and on Node 20 one with a circular cause hangs the worker.
      process.on("uncaughtExceptionMonitor", (cause) => {
        if (process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback?.()) return;
        onEnd({ cause });
        halt();
      });
    },
    halt,
    divertOutput: runtime() === "deno" ? undefined : divertOutput,
    flushOutput(): Promise<unknown> {
      // Node and Bun relay a worker's output through the host, a piece at a time.
      const streams = runtime() === "deno" ? [] : [process.stdout, process.stderr];
      return Promise.all(streams.map(flush));
    },
  };
}

/**
 * Deno's `on` searches each message for ports, to give them Node's methods, and walks a typed array element by element.
 * `addEventListener` does not, so `on` is shown the ports alone, in an event of their own.
 */
function listenWithoutWalk(port: ParentPort, onMessage: (data: unknown) => void): void {
  port.on(PORTS_EVENT, () => {});
  // Deno 2.6 ends a worker that has no listener by `on`, once it is idle.
  if (isOldDeno()) keepProgramAlive();
  port.addEventListener("message", ({ data, ports }) => {
    if (ports.length > 0) dispatchEvent(new MessageEvent(PORTS_EVENT, { data: ports }));
    onMessage(data);
  });
}

function on(type: string, listener: (event: ScopeEvent) => void): void {
  globals.addEventListener!(type, listener);
}

function webPort(): Port {
  return {
    post: (message, transfer) => globals.postMessage(message, transfer),
    listen(onMessage, onUnreadable): void {
      on("message", (event) => {
        if (runtime() === "bun") equipPorts(event);
        onMessage(event.data);
      });
      on("messageerror", (event) => onUnreadable(event.data));
    },
  };
}

function webLife(): Life {
  // Deno's standard Worker has no option for a copy of the environment.
  const process = runtime() === "deno" && isPermitted("env") && hostProcess();
  if (process) process.env = { ...process.env };
  return {
    watchEnd(onEnd): void {
      const fail = (event: ScopeEvent, cause: unknown): void => {
        if (event.defaultPrevented) return;
        event.preventDefault();
        onEnd({ cause });
        halt();
      };
      on("error", (event) => fail(event, event.error ?? new Error(event.message)));
      on("unhandledrejection", (event) => fail(event, event.reason));
      // No event tells the host of these calls.
      announce(globals, "close", onEnd);
      if (runtime() === "browser") return;
      announce(globals.Deno, "exit", onEnd);
      announce(hostProcess(), "exit", onEnd);
    },
    halt,
  };
}

function announce(owner: object | undefined, method: string, onEnd: (failure: { cause: unknown }) => void): void {
  const original = owner && Reflect.get(owner, method);
  if (!original) return;
  Reflect.set(owner!, method, (...args: unknown[]) => {
    onEnd({
      cause: runtime() !== "browser" && method === "exit"
        ? new WorkerExit(args[0] ?? 0)
        : new Error("The worker called close()"),
    });
    return Reflect.apply(original, owner, args);
  });
}
