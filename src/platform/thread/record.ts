// What a worker knows of itself. It is a global, so that all copies of the library in the worker share it.

/** The argument of a worker process. It shows what that is to the preloads of its runtime, which run before its script. */
export const PROCESS_ARGUMENT = "async-task-worker";

/** What the script of a worker process has set up. */
export interface ProcessHost {
  readonly descriptors: { readonly toHost: number; readonly fromHost: number };
  /** Returns when the pipe has taken all. Throws if it cannot. */
  write(descriptor: number, bytes: Uint8Array): void;
  /** Tells the host of `error`, and ends the process. */
  fail(error: unknown): void;
  /** The listener that does so for an uncaught error, until the library takes over. */
  failEarly(error: unknown): void;
}

export interface ThreadRecord {
  /** The name that it was started with, or "". */
  readonly name: string;
  /** Whether it is a standard Worker of Bun, which nothing else shows. */
  readonly isStandard?: boolean;
  /** Whether it is a process, which the runtime takes for a main thread. */
  readonly isProcess?: boolean;
  readonly host?: ProcessHost;
  /** Settles when a bootstrap script has loaded everything. */
  readonly loaded?: Promise<unknown>;
  /** The state of worker/boot.ts. */
  boot?: unknown;
}
