// What the pool sees of a worker, be it a thread or a process.

/** What a thread tells its host. */
export interface ThreadEvents {
  message(data: unknown): void;
  /** A message arrived that could not be deserialized. */
  unreadable(cause: unknown): void;
  /** The thread has ended, or has to. `isDrained` says that all it sent has been delivered. */
  ended(cause: unknown, isDrained: boolean): void;
}

/** How a process is started. */
export interface Command {
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Where it starts, if not in the host's directory, to which its script then changes. */
  readonly cwd?: string;
}

/** How a process has ended. One of the two is `null`. */
export interface Exit {
  readonly exitCode: number | null;
  readonly signal: string | null;
}

export interface Thread {
  /** Only a process has these, and the second once it has ended. */
  readonly pid?: number;
  readonly exit?: Exit;
  /** Whether it keeps the program alive for as long as it exists. */
  readonly pinsProgram: boolean;
  /** Whether only its own word can show that it has stopped, because `terminate` resolves regardless. */
  readonly mustBeAsked: boolean;
  /** Whether `terminate` stops a busy loop. */
  readonly canBeForced: boolean;
  /** Whether `ended` follows when it ends by itself. */
  readonly reportsExit: boolean;
  /** Whether the host is what prints its output. */
  readonly printsThroughHost?: boolean;
  post(message: unknown, transfer?: readonly object[]): void;
  /** Says whether the thread should keep the program alive. */
  keepAlive(isWanted: boolean): void;
  /** Resolves when the thread is gone, as far as the runtime tells. */
  terminate(): Promise<unknown>;
}
