// Workers of `node:worker_threads`, which Node, Deno and Bun all have.
import { builtin } from "../runtime.ts";
import type { Port, SpawnOptions } from "./types.ts";
import type { AnyWorker } from "./worker_handle.ts";

/** The part of `node:worker_threads` that the library uses. */
interface WorkerThreads {
  readonly Worker: new (url: URL | string, options: object) => AnyWorker;
  readonly SHARE_ENV: symbol;
  readonly isMainThread: boolean;
  readonly threadName?: string;
  readonly parentPort: ParentPort | null;
  getEnvironmentData(key: string): unknown;
  setEnvironmentData(key: string, value: unknown): void;
}

interface ParentPort {
  postMessage(message: unknown, transfer?: readonly object[]): void;
  on(event: string, listener: (value: unknown) => void): unknown;
  addEventListener(event: string, listener: (event: { data: unknown; ports: readonly object[] }) => void): void;
}

export function workerThreads(): WorkerThreads {
  return builtin<WorkerThreads>("node:worker_threads")!;
}

/** `entry` is a module, or a script if `more` says so. `more` adds to the options of the runtime's `Worker`. */
export function createThread(entry: URL | string, options: SpawnOptions, more?: object): AnyWorker {
  const { name, startup, memoryLimitMb, warn } = options;
  const { env, execArgv } = startup;
  const resourceLimits = memoryLimitMb === undefined ? undefined : { maxOldGenerationSizeMb: memoryLimitMb };
  try {
    return new (workerThreads().Worker)(entry, { name, resourceLimits, env, execArgv, ...more });
  } catch (error) {
    const { code, message } = error as { code?: string; message: string };
    const named = code === "ERR_WORKER_INVALID_EXEC_ARGV" ? message.split(/[:,] /) : [];
    const refused = execArgv?.filter((flag) => named.includes(flag));
    if (!refused?.length) throw error;
    warn(`"execArgv" has flags that a worker cannot take, which have no effect: ${refused.join(" ")}`);
    const taken = execArgv!.filter((flag) => !refused.includes(flag));
    return createThread(entry, { ...options, startup: { ...startup, execArgv: taken } }, more);
  }
}

/** In such a worker, its end of the connection. */
export function parentPort(): Port {
  const port = workerThreads().parentPort!;
  return {
    post: (message, transfer) => port.postMessage(message, transfer),
    listen(onMessage, onUnreadable): void {
      port.on("message", onMessage);
      port.on("messageerror", onUnreadable);
    },
  };
}
