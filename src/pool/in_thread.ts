import { microtask } from "../base/microtask.ts";
import { HELLO } from "../base/protocol_version.ts";
import { clone } from "../platform/cloning.ts";
import { keepProgramAlive, nextTurn } from "../platform/event_loop.ts";
import type { Thread, ThreadEvents } from "../platform/thread/types.ts";
import type { ServedRegistry } from "../tasks/served_registry.ts";
import type { Init } from "../wire/protocol.ts";
import type { Server, ServerScope } from "../worker/server.ts";

/** A worker that lives in the calling thread, and speaks the same protocol through copied messages. */
export function spawnInThread(
  registry: ServedRegistry,
  events: ThreadEvents,
  contextOf: ServerScope["contextOf"],
): Thread {
  const inbox: unknown[] = [];
  let server: Server | undefined;
  let stopKeepingAlive: (() => void) | undefined;

  const toHost = (message: unknown, transfer?: readonly object[]): void => {
    const copied = clone(message, transfer);
    microtask(() => events.message(copied));
  };
  // All are read before any task starts, so that one that was cancelled meanwhile never does.
  const deliver = (): void => {
    server ??= registry.serve(inbox.shift() as Init, { post: toHost, contextOf });
    for (const message of inbox.splice(0)) server.link.accept(message);
    server.runLoop.wake();
  };

  Promise.resolve(registry.load()).then((loaded) => {
    registry = loaded;
    events.message(HELLO);
  }, (cause) => events.ended(cause, true));
  return {
    pinsProgram: false,
    mustBeAsked: true,
    canBeForced: true,
    reportsExit: false,
    post(message, transfer): void {
      inbox.push(clone(message, transfer));
      // Not in a microtask, or a loop of awaited tasks would starve timers and I/O.
      if (inbox.length === 1) nextTurn(deliver);
    },
    keepAlive(isWanted): void {
      if (isWanted) stopKeepingAlive ??= keepProgramAlive();
      else {
        stopKeepingAlive?.();
        stopKeepingAlive = undefined;
      }
    },
    terminate: () => Promise.resolve(),
  };
}
