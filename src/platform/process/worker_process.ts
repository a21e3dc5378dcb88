import { deferred } from "../../base/deferred.ts";
import { nextTurn, startBackgroundTimer } from "../event_loop.ts";
import type { Exit, SpawnOptions, Thread, ThreadEvents } from "../thread/types.ts";
import { commandFor } from "./command.ts";
import { HostPipes } from "./host_pipes.ts";
import { type Child, kill, launch, release } from "./launch.ts";
import { LaunchError } from "./launch_error.ts";
import { DESCRIPTORS, type Descriptors, type Pipe } from "./pipes.ts";
import { causeOfEnd, LAUNCHED } from "./report.ts";
import { processScript } from "./script.ts";

/** How long the pipes of an ended worker may stay open, as they do if a process that outlives it has inherited them. */
const DRAIN_MS = 200;
/** How long a worker may outlive one of its pipes. They mostly break because it is exiting, which has its own cause. */
const BROKEN_PIPE_MS = 2000;

/** The host's end of a worker that is a process. */
export class WorkerProcess implements Thread {
  readonly pinsProgram = false;
  readonly mustBeAsked = false;
  readonly canBeForced = true;
  readonly reportsExit = true;
  readonly printsThroughHost = true;
  /** Absent, as `pid` is, if the system has refused the process. */
  readonly traffic: HostPipes | undefined;
  readonly pid: number | undefined;
  exit: Exit | undefined;

  readonly #child: Child;
  readonly #pipes: Pipe[];
  readonly #events: ThreadEvents;
  readonly #limitMb: number | undefined;
  readonly #ended = deferred();
  #report = "";
  /** Why the host has killed it, if that was for a pipe. */
  #pipeFailure: Error | undefined;
  #stopBrokenPipeTimer: (() => void) | undefined;
  #isKeptAlive = true;

  /** Throws `LaunchError`. */
  constructor(url: string, options: SpawnOptions, events: ThreadEvents) {
    const command = commandFor(url, options);
    const script = processScript(url, options, command);
    this.#child = launch(command);
    this.#pipes = this.#child.stdio?.flatMap((pipe) => pipe ?? []) ?? [];
    this.#events = events;
    this.#limitMb = options.memoryLimitMb;
    this.pid = this.#child.pid;
    // A broken pipe mostly means that the worker has ended, which its exit tells.
    for (const pipe of this.#pipes) pipe.on("error", () => {});
    this.#child.on("error", (cause) => this.#end(LaunchError.from(cause)));
    if (!this.pid) return;
    const input = this.#child.stdio![0]!;
    // Bun puts off what is given to `end`. If the host exited first, the worker would print an error about its empty script.
    input.write(script);
    input.end();
    this.#child.stdio![3]?.destroy();
    this.traffic = this.#listen();
  }

  get isLaunching(): boolean {
    return !this.#report.startsWith(LAUNCHED);
  }

  post(message: unknown, transfer?: readonly object[]): void {
    this.traffic?.post(message, transfer);
  }

  keepAlive(isWanted: boolean): void {
    if (!this.pid || isWanted === this.#isKeptAlive) return;
    this.#isKeptAlive = isWanted;
    const handles = [this.#child, ...this.#pipes.filter((pipe) => !pipe.destroyed)];
    for (const handle of handles) handle[isWanted ? "ref" : "unref"]?.();
  }

  terminate(): Promise<unknown> {
    const { pid } = this;
    // Windows has no groups. Deno with a narrowed `--allow-run` may send no signal, and leaves it to the watchdog.
    if (pid && !this.exit && !kill(-pid) && !kill(pid)) this.#pipe("lifeline").destroy();
    return this.#ended.promise;
  }

  #pipe(name: keyof Descriptors): Pipe {
    return this.#child.stdio![DESCRIPTORS[name]]!;
  }

  #listen(): HostPipes {
    const [toHost, fromHost, report] = [this.#pipe("toHost"), this.#pipe("fromHost"), this.#pipe("report")];
    const drained = Promise.all([toHost, report].map((pipe) => new Promise((resolve) => pipe.on("close", resolve))));
    report.on("data", (chunk) => this.#report += chunk);
    toHost.on("close", () => this.#expectExit(new Error("it was closed")));
    fromHost.on("error", (cause) => this.#expectExit(cause));
    this.#child.on("exit", (exitCode, signal) => this.#onExit({ exitCode, signal }, drained));
    return new HostPipes(toHost, fromHost, { ...this.#events, broken: (cause) => this.#killForPipe(cause) });
  }

  #expectExit(cause: Error): void {
    if (this.exit) return;
    // A host that was blocked meanwhile hears of the exit first.
    this.#stopBrokenPipeTimer ??= startBackgroundTimer(BROKEN_PIPE_MS, () => nextTurn(() => this.#killForPipe(cause)));
  }

  #killForPipe(cause: unknown): void {
    if (this.exit) return;
    this.#pipeFailure ??= new Error(`The pipe to the worker failed: ${(cause as Error).message}`, { cause });
    this.terminate();
  }

  async #onExit(exit: Exit, drained: Promise<unknown>): Promise<void> {
    this.exit = exit;
    this.#stopBrokenPipeTimer?.();
    // What its tasks have spawned.
    kill(-this.pid!);
    const { promise, resolve } = deferred();
    // A host that was blocked meanwhile reads first.
    const stopTimer = startBackgroundTimer(DRAIN_MS, () => nextTurn(resolve));
    await Promise.race([drained, promise]);
    stopTimer();
    this.#end(this.#pipeFailure ?? causeOfEnd(this.#report, exit, this.#limitMb));
  }

  #end(cause: Error): void {
    release(this.#child, this.#pipes);
    this.#events.ended(cause, true);
    this.#ended.resolve();
  }
}
