// How a worker on Node, Deno or Bun learns of its own end.
import { globals, hostProcess } from "../runtime.ts";
import { announce, standardLife } from "./standard_worker.ts";
import { threadRecord } from "./this_thread.ts";
import type { Life, OnEnd } from "./types.ts";
import { WorkerExit } from "./worker_exit.ts";

export function exitWithFailure(): void {
  hostProcess()!.exit(1);
}

/** By the events of `process`. */
export function processLife(halt: () => void): Life {
  const process = hostProcess()!;
  return {
    halt,
    watchEnd(onEnd): void {
      const { host } = threadRecord();
      if (host) process.off("uncaughtExceptionMonitor", host.failEarly);
      process.on("exit", (code) => onEnd({ cause: new WorkerExit(code) }));
      // Left to the runtime, an error loses its class, and on Node 20 one with a circular cause hangs the worker.
      process.on("uncaughtExceptionMonitor", (cause) => {
        if (process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback?.()) return;
        onEnd({ cause });
        halt();
      });
    },
  };
}

/** By the events of a standard worker's scope, of which none tells of a call of `exit`. */
export function webWorkerLife(halt: () => void): Life {
  return {
    halt,
    watchEnd(onEnd): void {
      standardLife(halt).watchEnd(onEnd);
      announceExit(globals.Deno, onEnd);
      announceExit(hostProcess(), onEnd);
    },
  };
}

export function announceExit(owner: object | undefined, onEnd: OnEnd): void {
  announce(owner, "exit", onEnd, (code) => new WorkerExit(code ?? 0));
}
