// Node pipes each worker's output to the host's stream. Every pipe adds listeners to it, and past ten Node warns.
import { hostProcess } from "./runtime.ts";

interface Source {
  readonly readableFlowing?: boolean | null;
  on(event: "data", listener: (chunk: unknown) => void): Source;
  unpipe(target: Target): unknown;
  read(): unknown;
  pause(): unknown;
  resume(): unknown;
}

interface Target {
  readonly writableNeedDrain: boolean;
  write(chunk: unknown): unknown;
  once(event: "drain", listener: () => void): unknown;
  listenerCount(event: string): number;
}

/** The output streams of a worker of `node:worker_threads`. */
export interface Output {
  readonly stdout?: Source | null;
  readonly stderr?: Source | null;
  on?(event: string, listener: () => void): unknown;
}

const nextDrain: Partial<Record<"stdout" | "stderr", Promise<void>>> = {};

/** Replaces a new worker's pipes to the host's streams by relays that share one listener. */
export function relayOutput(worker: Output): void {
  for (const name of ["stdout", "stderr"] as const) {
    const source = worker[name];
    if (typeof source?.readableFlowing !== "boolean") continue;
    const target = hostProcess()![name] as Target;
    const pipes = target.listenerCount("unpipe");
    source.unpipe(target);
    // A `worker` function has sent the output elsewhere.
    if (target.listenerCount("unpipe") === pipes) continue;
    source.on("data", (chunk) => {
      target.write(chunk);
      // Not what `write` returns: if the program has replaced that, no "drain" would follow.
      if (!target.writableNeedDrain) return;
      source.pause();
      nextDrain[name] ??= new Promise((resolve) => target.once("drain", () => resolve(nextDrain[name] = undefined)));
      nextDrain[name].then(() => source.resume());
    }).resume();
    // What is left goes out at once, or it would follow what the host prints after `close`.
    worker.on!("exit", () => {
      while (source.read() !== null);
    });
  }
}
