// What a worker process writes to its pipe for reports, and what the host makes of that and of its exit.
import type { Exit } from "../thread/types.ts";
import { WorkerExit } from "../thread/worker_exit.ts";
import { LaunchError } from "./launch_error.ts";

/** Written once the runtime is up, before any module is loaded. What ends the worker earlier is not their fault. */
export const LAUNCHED = "\n";

/** Written as JSON, if the worker has to end for a reason that the protocol cannot carry. */
export interface FatalError {
  readonly name: string;
  readonly message: string;
  readonly code?: string;
  readonly stack?: string;
  /** Set if the worker could not start its watchdog, which it may learn late. */
  readonly isOfLaunch?: boolean;
}

export function causeOfEnd(report: string, exit: Exit, limitMb: number | undefined): Error {
  // Both threads of a worker may have written one.
  const fatalError = parse(report.split("\n").find(Boolean));
  const cause = fatalError ? restore(fatalError) : causeOfExit(exit, limitMb);
  if (report.startsWith(LAUNCHED) && !fatalError?.isOfLaunch) return cause;
  return fatalError ? LaunchError.from(cause) : LaunchError.ofEarlyExit(cause);
}

function parse(line: string | undefined): FatalError | undefined {
  try {
    return line === undefined ? undefined : JSON.parse(line);
  } catch {
    return { name: "Error", message: line! };
  }
}

function restore({ name, message, isOfLaunch: _, ...fields }: FatalError): Error {
  if (name === "BuildMessage") return new SyntaxError(message);
  const type = /^(Syntax|Type|Range|Reference)Error$/.test(name) ? Reflect.get(globalThis, name) : Error;
  return Object.assign(new type(message), type.name !== name && { name }, fields);
}

function causeOfExit({ exitCode, signal }: Exit, limitMb: number | undefined): Error {
  if (!signal) return new WorkerExit(exitCode);
  const mayBeHeap = limitMb && /^SIG(ABRT|TRAP)$/.test(signal);
  const hint = mayBeHeap ? `, as it is when its heap reaches the memoryLimitMb of ${limitMb}` : "";
  return new Error(`The worker was ended by ${signal}${hint}`);
}
