// The host's end of a worker that is a process.
import { deferred } from "../../base/deferred.ts";
import { nextTurn, startBackgroundTimer } from "../event_loop.ts";
import { builtin, hostProcess, isPermitted, runtime } from "../runtime.ts";
import { bootstrapScript, THROW_ON_NEXT_TICK } from "../thread/bootstrap.ts";
import { nodeScript } from "../thread/node.ts";
import type { Command, Exit, SpawnOptions, Thread, ThreadEvents } from "../thread/types.ts";
import { WorkerExit } from "../thread/worker_exit.ts";
import { commandFor } from "./command.ts";
import { FROM_HOST, LIFELINE, type Pipe, readMessages, TO_HOST, toBytes } from "./pipes.ts";
import { type FatalError, processPrologue } from "./script.ts";

interface Child {
  readonly pid?: number;
  readonly stdio?: readonly (Pipe | null)[];
  on(event: string, listener: (first: never, second: never) => void): unknown;
  removeAllListeners(): Child;
  spawn(options: object): unknown;
  ref(): void;
  unref(): void;
}

interface ChildProcesses {
  readonly ChildProcess: new () => Child;
  spawn(file: string, args: readonly string[], options: object): Child;
}

/** How long the pipes of an ended worker may stay open, as they do if a process that outlives it has inherited them. */
const DRAIN_MS = 200;

/** Starts a worker process. Throws what the runtime throws. */
export function spawnProcess(url: string, options: SpawnOptions, events: ThreadEvents): Thread {
  const { startup, memoryLimitMb, warn } = options;
  const command = commandFor(url, startup, memoryLimitMb, warn);
  const child = launch(command);
  const { pid, stdio = [] } = child;
  const pipes = stdio.flatMap((pipe) => pipe ?? []);
  const ended = deferred();
  let exit: Exit | undefined;
  let fatalError = "";
  let isKeptAlive = true;

  // A broken pipe means that the worker has ended, which is told below.
  for (const pipe of pipes) pipe.on("error", ignore);
  child.on("error", (cause) => {
    events.ended(cause, true);
    ended.resolve();
  });
  if (pid) {
    stdio[0]!.end(scriptFor(url, options, command));
    readMessages(stdio[TO_HOST]!, events.message, events.unreadable);
    stdio[LIFELINE]!.on("data", (chunk) => fatalError += chunk);
    const drained = Promise.all(
      [TO_HOST, LIFELINE].map((fd) => new Promise((resolve) => stdio[fd]!.on("close", resolve))),
    );
    child.on("exit", async (exitCode: number | null, signal: string | null) => {
      exit = { exitCode, signal };
      // What its tasks have spawned.
      kill(-pid);
      const { promise, resolve } = deferred();
      // A host that was blocked meanwhile reads first.
      const stopTimer = startBackgroundTimer(DRAIN_MS, () => nextTurn(resolve));
      await Promise.race([drained, promise]);
      stopTimer();
      for (const pipe of pipes) pipe.destroy();
      // Deno may keep these for good, and through their listeners the executor.
      for (const emitter of [child, ...pipes]) emitter.removeAllListeners().on("error", ignore);
      events.ended(fatalError ? restore(fatalError) : causeOf(exit, memoryLimitMb), true);
      ended.resolve();
    });
  }
  return {
    pid,
    get exit(): Exit | undefined {
      return exit;
    },
    pinsProgram: false,
    mustBeAsked: false,
    canBeForced: true,
    reportsExit: true,
    post(message, transfer): void {
      for (const bytes of toBytes(message, transfer)) if (!exit) stdio[FROM_HOST]?.write(bytes);
    },
    keepAlive(isWanted): void {
      if (!pid || isWanted === isKeptAlive) return;
      isKeptAlive = isWanted;
      for (const handle of [child, ...pipes.filter((pipe) => !pipe.destroyed)]) handle[isWanted ? "ref" : "unref"]?.();
    },
    terminate(): Promise<unknown> {
      // Windows has no groups. Deno with a narrowed `--allow-run` may send no signal, and leaves it to the watchdog.
      if (pid && !exit && !kill(-pid) && !kill(pid)) stdio[LIFELINE]!.destroy();
      return ended.promise;
    },
  };
}

function ignore(): void {}

function scriptFor(url: string, { name, startup, memoryLimitMb }: SpawnOptions, command: Command): string {
  const record = { name, isProcess: true };
  const prologue = processPrologue(memoryLimitMb, command);
  if (runtime() === "node") return nodeScript(url, record, startup, prologue);
  return bootstrapScript(url, record, startup, { prologue, ending: THROW_ON_NEXT_TICK });
}

function launch({ args, env, cwd }: Command): Child {
  const { execPath: file, platform } = hostProcess()!;
  const processes = builtin<ChildProcesses>("node:child_process")!;
  // It leads a group of its own, which one signal ends, and which the terminal's Ctrl-C does not reach.
  const options = {
    cwd,
    stdio: ["pipe", "inherit", "inherit", "pipe", "pipe", "pipe"],
    detached: platform !== "win32",
    windowsHide: true,
  };
  if (isPermitted("env")) return processes.spawn(file, args, { ...options, env });
  // Deno's `spawn` reads variables of its own, even when it is given all of them.
  const child = new processes.ChildProcess();
  const envPairs = Object.entries(env).map((pair) => pair.join("="));
  child.spawn({ ...options, file, args: [file, ...args], envPairs });
  return child;
}

/** Returns whether the signal was sent. */
function kill(pid: number): boolean {
  try {
    return isPermitted("run") && hostProcess()!.kill(pid, "SIGKILL");
  } catch {
    return false;
  }
}

function restore(fatalError: string): Error {
  try {
    const { name, message, ...fields } = JSON.parse(fatalError) as FatalError;
    if (name === "BuildMessage") return new SyntaxError(message);
    const type = /^(Syntax|Type|Range|Reference)Error$/.test(name) ? Reflect.get(globalThis, name) : Error;
    return Object.assign(new type(message), type.name !== name && { name }, fields);
  } catch {
    return new Error(fatalError);
  }
}

function causeOf({ exitCode, signal }: Exit, limitMb: number | undefined): Error {
  if (!signal) return new WorkerExit(exitCode);
  const mayBeHeap = limitMb && /^SIG(ABRT|TRAP)$/.test(signal);
  const hint = mayBeHeap ? `, as it is when its heap reaches the memoryLimitMb of ${limitMb}` : "";
  return new Error(`The worker was ended by ${signal}${hint}`);
}
