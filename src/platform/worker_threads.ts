/** The part of `node:worker_threads` that the library uses. */
export interface WorkerThreads {
  readonly Worker: new (url: URL, options: { name: string; resourceLimits?: object; env?: symbol }) => unknown;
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

/** The key of the environment data that carries a worker's name. */
export const WORKER_NAME_KEY = "async-task:name";

/** The cause given for a worker that ended without an error. */
export class WorkerExit extends Error {
  readonly exitCode: unknown;

  constructor(exitCode: unknown) {
    super(`The worker exited with code ${exitCode}`);
    this.exitCode = exitCode;
  }
}
