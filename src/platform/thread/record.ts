// What a worker knows of itself. It is a global, so that all copies of the library in the worker share it.

export interface ThreadRecord {
  /** The name that it was started with, or "". */
  readonly name: string;
  /** Whether it is a standard Worker of Bun, which nothing else shows. */
  readonly isStandard?: boolean;
  /** Whether it is a process, which the runtime takes for a main thread. */
  readonly isProcess?: boolean;
  /** In a process, the listener that tells the host of an uncaught error until the library takes over. */
  readonly failEarly?: (error: unknown) => void;
  /** Settles when a bootstrap script has loaded everything. */
  readonly loaded?: Promise<unknown>;
  /** The state of worker/boot.ts. */
  boot?: unknown;
}
