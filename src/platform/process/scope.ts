// A worker process's end of the connection to its host, and its hold on its own end.
import { nodeBuffer } from "../buffer.ts";
import { realTime } from "../event_loop.ts";
import { builtin, hostProcess, runtime } from "../runtime.ts";
import { flushOutput } from "../thread/output.ts";
import { threadRecord } from "../thread/this_thread.ts";
import type { Life, Scope } from "../thread/types.ts";
import { MessageReader } from "./message_reader.ts";
import { divertProcessOutput } from "./output.ts";
import type { Pipe, WaitNote } from "./pipes.ts";
import { free, toPieces } from "./records.ts";

interface Net {
  readonly Socket: new (options: object) => Pipe;
  connect(options: object): Pipe;
}

const READ_SIZE = 262_144;
const LARGE_CHUNK_SIZE = 16_384;
const SHORTEST_WAIT_MS = 2;

export function processScope(life: Life): Scope {
  return {
    ...life,
    isProcess: true,
    post: postToHost,
    listen: listenToHost,
    divertOutput: divertProcessOutput,
    flushOutput,
    exit: () => hostProcess()!.exit(0),
  };
}

/** It blocks until the pipe has taken all, so that whatever the worker does next, the host will read this. */
function postToHost(message: unknown, transfer?: readonly object[]): void {
  const { descriptors, write } = threadRecord().host!;
  const pieces = toPieces(message, transfer, "now");
  const start = realTime();
  try {
    for (const piece of pieces) write(descriptors.toHost, piece);
  } catch (cause) {
    failOfPipe("to", cause);
  }
  tellOfWait(start);
}

/** The time that a task has waited for a pipe does not count against its timeout. */
function tellOfWait(start: number): void {
  const waitedMs = realTime() - start;
  if (waitedMs >= SHORTEST_WAIT_MS) postToHost({ waitedMs } satisfies WaitNote);
}

function listenToHost(message: (data: unknown) => void, unreadable: (cause: unknown) => void): void {
  const broken = (cause: unknown): void => failOfPipe("from", cause);
  const reader = new MessageReader({ message, unreadable, broken });
  const { fromHost } = threadRecord().host!.descriptors;
  let lastReadAt = 0;
  const pipe = readWithoutGarbage(fromHost, (chunk) => {
    if (reader.isMidMessage) tellOfWait(lastReadAt);
    reader.read(chunk);
    if (reader.isMidMessage) lastReadAt = realTime();
  });
  pipe.on("error", broken).on("close", () => broken(new Error("it was closed")));
}

/** Chunks that wait to be collected would count against the memory limit, and add up to the size of a large value. */
function readWithoutGarbage(fd: number, read: (chunk: Uint8Array) => void): Pipe {
  const net = builtin<Net>("node:net")!;
  if (runtime() !== "bun") {
    const buffer = nodeBuffer().allocUnsafe(READ_SIZE);
    return new net.Socket({ fd, onread: { buffer, callback: (length: number) => read(buffer.subarray(0, length)) } });
  }
  // Bun makes a new chunk for each read, even with `onread`.
  return net.connect({ fd }).on("data", (chunk: Uint8Array) => {
    read(chunk);
    if (chunk.length >= LARGE_CHUNK_SIZE) free(chunk);
  });
}

/** Mostly the host has ended. If it has not, it is told why this worker does. */
function failOfPipe(direction: "to" | "from", cause: unknown): void {
  const { message, code } = cause as { message: string; code?: string };
  const error = new Error(`The worker's pipe ${direction} its host failed: ${message}`);
  threadRecord().host!.fail(Object.assign(error, { code }));
}
