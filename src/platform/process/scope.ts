// A worker process's end of the connection to its host, and its hold on its own end.
import { nodeBuffer } from "../buffer.ts";
import { builtin, hostProcess, runtime } from "../runtime.ts";
import { flushOutput } from "../thread/output.ts";
import { threadRecord } from "../thread/this_thread.ts";
import type { Life, Scope } from "../thread/types.ts";
import { MessageReader } from "./message_reader.ts";
import { divertProcessOutput } from "./output.ts";
import type { Pipe } from "./pipes.ts";
import { toPieces } from "./records.ts";

interface Net {
  readonly Socket: new (options: object) => Pipe;
  connect(options: object): Pipe;
}

const READ_SIZE = 262_144;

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
  try {
    for (const piece of pieces) write(descriptors.toHost, piece);
  } catch (cause) {
    failOfPipe("to", cause);
  }
}

function listenToHost(message: (data: unknown) => void, unreadable: (cause: unknown) => void): void {
  const broken = (cause: unknown): void => failOfPipe("from", cause);
  const reader = new MessageReader({ message, unreadable, broken });
  // One buffer serves all reads. A new one for each would be garbage that counts against the memory limit.
  const buffer = nodeBuffer().allocUnsafe(READ_SIZE);
  const callback = (length: number): void => reader.read(buffer.subarray(0, length));
  const options = { fd: threadRecord().host!.descriptors.fromHost, onread: { buffer, callback } };
  const net = builtin<Net>("node:net")!;
  const pipe = runtime() === "bun" ? net.connect(options) : new net.Socket(options);
  pipe.on("error", broken).on("close", () => broken(new Error("it was closed")));
}

/** Mostly the host has ended. If it has not, it is told why this worker does. */
function failOfPipe(direction: "to" | "from", cause: unknown): void {
  const { message, code } = cause as { message: string; code?: string };
  const error = new Error(`The worker's pipe ${direction} its host failed: ${message}`);
  threadRecord().host!.fail(Object.assign(error, { code }));
}
