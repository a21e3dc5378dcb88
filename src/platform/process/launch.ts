// Starts a child process through `node:child_process`, which all three runtimes have.
import { builtin, hostProcess, isPermitted } from "../runtime.ts";
import { PROCESS_ARGUMENT } from "../thread/record.ts";
import type { Command } from "../thread/types.ts";
import { LaunchError } from "./launch_error.ts";
import { type Pipe, STDIO } from "./pipes.ts";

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

/** Throws `LaunchError`. Other failures come as an "error" event, and the child then has no `pid`. */
export function launch(command: Command): Child {
  const { execPath: file, platform } = hostProcess()!;
  const processes = builtin<ChildProcesses>("node:child_process")!;
  const args = [...command.args, "-", PROCESS_ARGUMENT];
  const env = { ...command.startEnv, ...command.env };
  // It leads a group of its own, which one signal ends, and which the terminal's Ctrl-C does not reach.
  const options = { cwd: command.cwd, stdio: [...STDIO], detached: platform !== "win32", windowsHide: true };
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

/** Kills a process, or by its negative `pid` the group that it leads. Returns whether the signal was sent. */
export function kill(pid: number): boolean {
  try {
    return isPermitted("run") && hostProcess()!.kill(pid, "SIGKILL");
  } catch {
    return false;
  }
}
