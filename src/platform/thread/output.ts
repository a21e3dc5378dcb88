// What a worker of `node:worker_threads` prints has to go through its host.
import { nodeBuffer } from "../buffer.ts";
import { builtin, globals, hostProcess, runtime } from "../runtime.ts";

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
  write(chunk: unknown, done?: (error: unknown) => void): unknown;
  once(event: "drain" | "error", listener: () => void): unknown;
  listenerCount(event: string): number;
}

interface Write {
  readonly chunk: string | Uint8Array;
  readonly encoding: "base64";
}

/** The output streams of a worker of `node:worker_threads`. */
export interface Output {
  readonly stdout?: Source | null;
  readonly stderr?: Source | null;
  on?(event: string, listener: () => void): unknown;
}

const STREAMS = ["stdout", "stderr"] as const;
const nextDrain: Partial<Record<"stdout" | "stderr", Promise<void>>> = {};

/**
 * Replaces a new worker's pipes to the host's streams by relays that share one listener, as past ten pipes Node warns.
 * Returns whether all its output goes to the host's streams.
 */
export function relayOutput(worker: Output): boolean {
  let relayed = 0;
  for (const name of STREAMS) {
    const source = worker[name];
    if (typeof source?.readableFlowing !== "boolean") continue;
    const target = hostProcess()![name] as Target;
    const pipes = target.listenerCount("unpipe");
    source.unpipe(target);
    // A `worker` function has sent the output elsewhere.
    if (target.listenerCount("unpipe") === pipes) continue;
    relayed++;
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
  return relayed === STREAMS.length;
}

/** `stream` is 0 for the standard output, and 1 for the standard error. */
export type Print = (stream: number, chunk: unknown) => void;

export function print(stream: number, chunk: unknown): void {
  if (!hostProcess()) return;
  const target = hostProcess()![STREAMS[stream]] as Target;
  if (isDirectOnBun(target)) printAsConsole(stream + 1, chunk as string | Uint8Array);
  else if (runtime() === "deno") target.write(chunk, (error) => error && ignoreError(target));
  else target.write(chunk);
}

/** When nobody reads any more, Deno's console takes that in silence, and its streams would end the program. */
function ignoreError(target: Target): void {
  if (target.listenerCount("error") === 0) target.once("error", () => {});
}

/** Whether `stream` has the `write` that Bun gives a standard stream, which goes straight to the descriptor. */
export function isDirectOnBun(stream: { write?(chunk: unknown): unknown }): boolean {
  return runtime() === "bun" && stream.write?.name === "writeFast";
}

/** Bun's console waits for a full pipe and its streams do not, so the host's next `console.log` would cut into the text. */
function printAsConsole(descriptor: number, chunk: string | Uint8Array): void {
  const files = builtin<{ writeSync(fd: number, bytes: Uint8Array, offset: number): number }>("node:fs")!;
  const bytes = typeof chunk === "string" ? nodeBuffer().from(chunk) : chunk;
  for (let at = 0; at < bytes.length;) {
    try {
      at += files.writeSync(descriptor, bytes, at);
    } catch (error) {
      // Nobody reads any more, which the console takes in silence too.
      if (!/^(EAGAIN|EINTR)$/.test((error as { code: string }).code)) return;
      globals.Bun!.sleepSync(1);
    }
  }
}

/** Resolves when what this worker has printed has reached the host, which Node and Bun relay a piece at a time. */
export function flushOutput(): Promise<unknown> {
  return Promise.all(outputStreams().map(flush));
}

function flush(stream: object): Promise<void> {
  // Not through the stream's own `write`, which the program may have replaced by one that never calls back.
  return new Promise((done) => Object.getPrototypeOf(stream).write.call(stream, "", done));
}

/**
 * Node's worker holds back each write until the host has asked for more, so that a result overtakes it, and the end of
 * the program or of the worker loses it. From now on `print` gets each at once.
 */
export function divertOutput(print: Print): Promise<unknown> | undefined {
  const streams = outputStreams();
  streams.forEach((stream, index) => {
    const take = ({ chunk, encoding }: Write): void => {
      const isEncoded = typeof chunk === "string" && !/^utf-?8$/i.test(encoding);
      if (chunk.length > 0) print(index, isEncoded ? nodeBuffer().from(chunk, encoding) : chunk);
    };
    Object.assign(stream, {
      _write(chunk: Write["chunk"], encoding: Write["encoding"], done: () => void): void {
        take({ chunk, encoding });
        done();
      },
      _writev(writes: Write[], done: () => void): void {
        writes.forEach(take);
        done();
      },
    });
  });
  return streams.some(({ writableLength }) => writableLength > 0) ? flushOutput() : undefined;
}

export function outputStreams(): { readonly writableLength: number; write?(chunk: unknown): unknown }[] {
  return STREAMS.map((name) => hostProcess()![name] as { writableLength: number });
}
