// The workers of a browser.
import { GREETING } from "../../base/protocol_version.ts";
import { startBackgroundTimer } from "../event_loop.ts";
import { globals } from "../runtime.ts";
import { bootstrapScript, needsScript, toBlobUrl } from "./bootstrap.ts";
import { NO_MEMORY_LIMIT } from "./memory_limit.ts";
import { createStandardWorker, standardLife, standardPort } from "./standard_worker.ts";
import type { HostAdapter, Scope, SpawnOptions, Thread, ThreadEvents } from "./types.ts";
import { type AnyWorker, connectStandardWorker, noticingLoad } from "./worker_handle.ts";

const GREETING_INTERVAL_MS = 10;

export const BROWSER_HOST: HostAdapter = {
  takesEnv: false,
  takesFlags: false,
  survivesUnreadable: true,
  // A page that is not isolated may have the constructor, and yet be unable to post the buffer.
  sharesMemory: () => typeof SharedArrayBuffer !== "undefined" && globals.crossOriginIsolated === true,
  obstacleToMemoryLimit: () => NO_MEMORY_LIMIT,

  spawn(source, options, events) {
    const thread = typeof source === "function"
      ? connectAndGreet(source(options.name), events)
      : connectStandardWorker(create(source, options), events);
    return { ...thread, pinsProgram: false };
  },
};

function create(url: string, { name, startup }: SpawnOptions): AnyWorker {
  if (!needsScript(startup) && !isOnOtherOrigin(url)) return createStandardWorker(url, name);
  // Safari says nothing when a top-level await fails.
  const script = bootstrapScript(url, { name }, startup, { ending: "self.loaded.catch(reportError)" });
  // A worker from a `data:` URL would have no origin.
  return createStandardWorker(toBlobUrl(script), name);
}

/** A browser starts no worker from such a module, but lets a worker import it. */
function isOnOtherOrigin(url: string): boolean {
  return /^https?:/i.test(url) && new URL(url).origin !== globals.origin;
}

/** The user's function may not have passed the name on. A greeting that arrives before the worker listens is lost. */
function connectAndGreet(worker: AnyWorker, events: ThreadEvents): Thread {
  let stopGreeting: () => void;
  const thread = connectStandardWorker(worker, noticingLoad(events, () => stopGreeting()));
  const greet = (): void => {
    stopGreeting = startBackgroundTimer(GREETING_INTERVAL_MS, greet);
    thread.post(GREETING);
  };
  greet();
  return {
    ...thread,
    terminate(): Promise<unknown> {
      stopGreeting();
      return thread.terminate();
    },
  };
}

export function browserScope(): Scope {
  return { ...standardPort(), ...standardLife(() => globals.close!()) };
}
