// A worker process's end of the connection to its host.
import { builtin, runtime } from "../runtime.ts";
import type { Port } from "../thread/types.ts";
import { FROM_HOST, type Pipe, readMessages, TO_HOST, toBytes } from "./pipes.ts";

interface Net {
  readonly Socket: new (options: { fd: number }) => Pipe;
  connect(options: { fd: number }): Pipe;
}

let files: { writeSync(fd: number, bytes: Uint8Array, offset: number): number } | undefined;

export function processPort(): Port {
  return { isProcess: true, post: postToHost, listen: listenToHost };
}

/** It blocks until the pipe has taken all, so that whatever the worker does next, the host will read this. */
function postToHost(message: unknown, transfer?: readonly object[]): void {
  files ??= builtin("node:fs")!;
  for (const bytes of toBytes(message, transfer)) {
    for (let at = 0; at < bytes.length;) {
      try {
        at += files!.writeSync(TO_HOST, bytes, at);
      } catch (error) {
        // A signal may interrupt it. Otherwise the host is gone, and the watchdog is about to act.
        if (!/^(EINTR|EAGAIN)$/.test((error as { code: string }).code)) return;
      }
    }
  }
}

function listenToHost(onMessage: (data: unknown) => void, onUnreadable: (cause: unknown) => void): void {
  const net = builtin<Net>("node:net")!;
  const pipe = runtime() === "bun" ? net.connect({ fd: FROM_HOST }) : new net.Socket({ fd: FROM_HOST });
  // It waits for the watchdog, which also ends what the tasks have spawned.
  pipe.on("error", () => {}).on("close", () => setInterval(() => {}, 1000));
  readMessages(pipe, onMessage, onUnreadable);
}
