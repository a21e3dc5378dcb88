import { startTimer } from "../base/timer.ts";
import { clone } from "../platform/cloning.ts";
import { nextTurn } from "../platform/event_loop.ts";
import type { Thread, ThreadEvents } from "../platform/thread.ts";
import { HELLO, type Init } from "../wire/protocol.ts";
import type { Registry } from "../worker/registry.ts";
import { Server } from "../worker/server.ts";

/** A worker that lives in the calling thread, and speaks the same protocol through copied messages. */
export function spawnInThread(registry: Registry<unknown>, events: ThreadEvents): Thread {
  const inbox: unknown[] = [];
  let server: Server | undefined;
  let isTerminated = false;
  let stopKeepingAlive: (() => void) | undefined;

  const toHost = (message: unknown, transfer?: readonly object[]): void => {
    const copied = clone(message, transfer);
    queueMicrotask(() => events.message(copied));
  };
  // All are read before any task starts, so that one that was cancelled meanwhile never does.
  const deliver = (): void => {
    if (isTerminated && !server) return;
    server ??= new Server(inbox.shift() as Init, registry, { post: toHost, flushOutput: () => Promise.resolve() });
    for (const message of inbox.splice(0)) server.link.accept(message);
    if (isTerminated) server.abandon();
    else server.wake();
  };
  const keepAlive = (isWanted: boolean): void => {
    stopKeepingAlive?.();
    stopKeepingAlive = isWanted ? startTimer(Number.MAX_SAFE_INTEGER, () => {}) : undefined;
  };

  toHost(HELLO);
  return {
    pinsProgram: false,
    needsGreeting: false,
    // Not in a microtask, or a loop of awaited tasks would starve timers and I/O.
    post: (message, transfer) => void (inbox.push(clone(message, transfer)) === 1 && nextTurn(deliver)),
    keepAlive,
    terminate(): Promise<void> {
      isTerminated = true;
      keepAlive(false);
      return Promise.resolve().then(deliver);
    },
  };
}
