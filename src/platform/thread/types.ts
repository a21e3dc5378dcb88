// What the pool sees of a worker, be it a thread or a process, and what a worker sees of its host.
import type { Print } from "./output.ts";

/** A standard `Worker` or one of `node:worker_threads`. */
export interface WorkerLike {
  /** Sends a message to the worker. */
  postMessage(message: unknown, transfer: never): void;
  /** Ends the worker. */
  terminate(): unknown;
}

/** Where workers come from: the URL of a module, or a function that creates one with the given name. */
export type WorkerSource = string | ((name: string) => WorkerLike);

/** How to start a worker from the URL of a module. */
export interface Startup {
  readonly isProcess?: boolean;
  readonly preload: readonly string[];
  /** For a plain module: the URL of the library's module that serves it. */
  readonly servedBy: string | undefined;
  readonly env: Readonly<Record<string, string | undefined>> | undefined;
  readonly execArgv: readonly string[] | undefined;
}

export interface SpawnOptions {
  readonly name: string;
  readonly startup: Startup;
  /** Given only where the runtime honours it. */
  readonly memoryLimitMb?: number;
  /** Whether a kill has to deliver all that the worker had posted, because nothing else shows what it had started. */
  readonly needsLastMail?: boolean;
  /** Hears of an option that has no effect. */
  warn(message: string): void;
}

/** How a host starts one kind of worker: the threads of one runtime, or processes. */
export interface HostAdapter {
  /** Whether its workers honour the options `env` and `execArgv`. */
  readonly takesEnv: boolean;
  readonly takesFlags: boolean;
  /** Whether a worker's messages still arrive after one that could not be deserialized. */
  readonly survivesUnreadable: boolean;
  sharesMemory(): boolean;
  /** Why a memory limit has no effect on the workers from `source`, if it has none. */
  obstacleToMemoryLimit(source: WorkerSource | undefined): string | undefined;
  /** What to do about the runtime's usual reason that the module at `url` does not load, if `cause` is that. */
  startRemedy?(url: string, cause: unknown): string | undefined;
  /** Starts a worker. Throws what the runtime or the user's function throws. */
  spawn(source: WorkerSource, options: SpawnOptions, events: ThreadEvents): Thread;
}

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
  /** Those that come before the script. */
  readonly args: readonly string[];
  /** The flags that its tasks see. */
  readonly execArgv: readonly string[];
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Further variables that its runtime starts with, and that its tasks do not see. */
  readonly startEnv: Readonly<Record<string, string | undefined>>;
  /** Where it starts. Its script then changes to the host's directory. */
  readonly cwd: string | undefined;
}

/** What the host sees of the pipes of a process, which cannot go on while one of them is full. */
export interface PipeTraffic {
  /** Grows whenever bytes arrive, or leave a pipe that was full. */
  readonly moves: number;
  /** Whether a message is on its way in, during which the worker does nothing else. */
  readonly isMidMessage: boolean;
  /** Whether the host holds bytes that the pipe has not taken yet. */
  readonly hasUnsent: boolean;
  /** How long the worker has waited for its pipes in all, by its own word. */
  readonly waitedMs: number;
}

/** How a process has ended. One of the two is `null`. */
export interface Exit {
  readonly exitCode: number | null;
  readonly signal: string | null;
}

export interface Thread {
  /** Only a process has these four, and `exit` once it has ended. */
  readonly pid?: number;
  readonly exit?: Exit;
  readonly traffic?: PipeTraffic;
  /** Whether its runtime is still starting, and has loaded no module. */
  readonly isLaunching?: boolean;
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

/** A worker's end of the connection to its host. */
export interface Port {
  /** Whether it leads to another process. */
  readonly isProcess?: boolean;
  post(message: unknown, transfer?: readonly object[]): void;
  listen(onMessage: (data: unknown) => void, onUnreadable: (cause: unknown) => void): void;
}

/** Hears that the worker is about to end, with the cause unless the host learns it from the runtime. */
export type OnEnd = (failure?: { cause: unknown }) => void;

/** A worker's hold on its own end and its output. */
export interface Life {
  watchEnd(onEnd: OnEnd): void;
  /** Resolves when what the worker has printed has reached the host. */
  flushOutput?(): Promise<unknown>;
  /** From when it resolves, passes what the worker prints to `print`. It returns nothing if that is at once. */
  divertOutput?(print: Print): Promise<unknown> | undefined;
  /** Ends this worker. Called from the event loop, it lets none of its code run afterwards. */
  halt(): void;
  /** Ends a process after its teardown, as a program ends: its listeners run, and its runtime writes what it has collected. */
  exit?(): void;
}

export interface Scope extends Port, Life {}
