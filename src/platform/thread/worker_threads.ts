import { builtin, hostProcess, isOldBun } from "../runtime.ts";

/** The part of `node:worker_threads` that the library uses. */
export interface WorkerThreads {
  readonly Worker: new (url: URL | string, options: object) => unknown;
  readonly SHARE_ENV: symbol;
  readonly isMainThread: boolean;
  readonly threadName?: string;
  readonly parentPort: ParentPort | null;
  getEnvironmentData(key: string): unknown;
  setEnvironmentData(key: string, value: unknown): void;
}

export interface ParentPort {
  postMessage(message: unknown, transfer?: readonly object[]): void;
  on(event: string, listener: (value: unknown) => void): unknown;
  addEventListener(event: string, listener: (event: { data: unknown; ports: readonly object[] }) => void): void;
}

const NAME_KEY = "ASYNC_TASK_2_NAME";

/** Where a worker inherits its name, as one of Node 20 or Deno cannot read the name that it was given. */
function inheritance(): { get(): unknown; set(name: string | undefined): void } {
  const threads = builtin<WorkerThreads>("node:worker_threads")!;
  if (!isOldBun()) {
    return {
      get: () => threads.getEnvironmentData(NAME_KEY),
      set: (name) => threads.setEnvironmentData(NAME_KEY, name),
    };
  }
  // There those two functions read and replace `process.env`.
  const { env } = hostProcess()!;
  return { get: () => env[NAME_KEY], set: (name) => name ? env[NAME_KEY] = name : delete env[NAME_KEY] };
}

/** Calls `create`, so that the worker which that makes inherits `name`. */
export function passName<T>(name: string, create: () => T): T {
  const { set } = inheritance();
  set(name);
  try {
    return create();
  } finally {
    set(undefined);
  }
}

/** The name that this worker has inherited. It is taken, or workers that this one starts by other means would too. */
export function takeName(): unknown {
  const { get, set } = inheritance();
  const name = get() ?? builtin<WorkerThreads>("node:worker_threads")!.threadName;
  set(undefined);
  return name;
}

/** On Bun, a `MessagePort` has Node's methods only in a thread that has loaded `node:worker_threads`. */
export function equipPorts(event: { readonly ports?: readonly object[] }): void {
  if (event.ports?.length) builtin("node:worker_threads");
}

/** The cause given for a worker that ended without an error. */
export class WorkerExit extends Error {
  readonly exitCode: unknown;

  constructor(exitCode: unknown) {
    super(`The worker exited with code ${exitCode}`);
    this.exitCode = exitCode;
  }
}
