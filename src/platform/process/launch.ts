// Starts a child process through `node:child_process`, which all three runtimes have.
import { builtin, globals, hostProcess, isPermitted, runtime } from "../runtime.ts";
import { PROCESS_ARGUMENT } from "../thread/record.ts";
import type { Command } from "../thread/types.ts";
import { LaunchError } from "./launch_error.ts";
import type { Pipe } from "./pipes.ts";

export interface Child {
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

/** Before 1.4, Bun closes a child's pipes again as it collects the child. By then their numbers are those of other files. */
const neverCollected: Child[] = [];

/** Throws `LaunchError`. Other failures come as an "error" event, and the child then has no `pid`. */
export function launch(command: Command): Child {
  const { execPath: file, platform } = hostProcess()!;
  const processes = builtin<ChildProcesses>("node:child_process")!;
  const args = [...command.args, "-", PROCESS_ARGUMENT];
  const env = { ...command.startEnv, ...command.env };
  // The standard input brings the script. Number 3 is unused, but Bun 1.2 mixes up the pipes that follow a gap.
  const stdio = ["pipe", "inherit", "inherit", runtime() === "bun" ? "pipe" : "ignore", "pipe", "pipe", "pipe", "pipe"];
  // It leads a group of its own, which one signal ends, and which the terminal's Ctrl-C does not reach.
  const options = { cwd: command.cwd, stdio, detached: platform !== "win32", windowsHide: true };
  try {
    if (isPermitted("env")) return processes.spawn(file, args, { ...options, env });
    // Deno's `spawn` reads variables of its own, even when it is given all of them.
    const child = new processes.ChildProcess();
    const envPairs = Object.entries(env).map((pair) => pair.join("="));
    child.spawn({ ...options, file, args: [file, ...args], envPairs });
    return child;
  } catch (cause) {
    throw LaunchError.from(cause);
  }
}

/** Closes the pipes of a child that has ended, and lets go of whatever listened to it. */
export function release(child: Child, pipes: readonly Pipe[]): void {
  for (const pipe of pipes) pipe.destroy();
  // Deno may keep these for good, and through their listeners the executor.
  for (const emitter of [child, ...pipes]) emitter.removeAllListeners().on("error", () => {});
  if (/^1\.[0-3]\./.test(globals.Bun?.version ?? "")) neverCollected.push(child);
}

/** Kills a process, or by its negative `pid` the group that it leads. Returns whether the signal was sent. */
export function kill(pid: number): boolean {
  try {
    return isPermitted("run") && hostProcess()!.kill(pid, "SIGKILL");
  } catch {
    return false;
  }
}
