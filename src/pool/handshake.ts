// How a worker starts: the host makes its thread, the worker says HELLO, the host answers with an Init and a SETUP frame, and
// the worker says READY.
import { TimeoutError } from "../base/errors.ts";
import { HELLO } from "../base/protocol_version.ts";
import { hostAdapter } from "../platform/thread/adapters.ts";
import type { Thread, ThreadEvents } from "../platform/thread/types.ts";
import { WorkerExit } from "../platform/thread/worker_exit.ts";
import { describeClass } from "../values/class_list.ts";
import { cloneError } from "../values/clone_error.ts";
import { type Init, SETUP } from "../wire/protocol.ts";
import type { Config } from "./config.ts";
import { spawnInThread } from "./in_thread.ts";
import { contextsOfJobs } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** Makes what runs `worker`: a thread, a process, or a server in the calling thread. */
export function spawn(worker: PoolWorker, events: ThreadEvents): Thread {
  const { source, registry, workerName, startup, memoryLimitMb, sharedMemory, logger } = worker.backend.config;
  if (source === undefined) {
    return spawnInThread(registry!, events, (ticket) => contextsOfJobs.get(worker.jobs.get(ticket)!));
  }
  const options = { name: workerName, startup, memoryLimitMb, needsLastMail: !sharedMemory, warn: logger.warnOnce };
  return hostAdapter(startup).spawn(source, options, events);
}

/** Throws `CloneError` if `setupInput` cannot be sent. */
export function answerHello({ id, link, backend }: PoolWorker, thread: Thread, memory: Init["memory"]): void {
  const { source, registry, tasksPerWorker, setupInput, observe, classes } = backend.config;
  const entryUrl = typeof source === "string" ? source : undefined;
  const init: Init = {
    type: HELLO,
    workerId: id,
    tasksPerWorker,
    memory,
    entryUrl,
    registryUrl: registry?.url ?? entryUrl,
    taskNames: registry && !registry.servedBy ? [...registry.runners.keys()] : undefined,
    takesOutput: thread.printsThroughHost,
    isObserved: !!observe,
    classes: classes.map(describeClass),
    hookNames: registry?.hookNames,
  };
  try {
    thread.post(init);
    link.send(SETUP, 0, 0, setupInput);
  } catch (cause) {
    throw cloneError("setupInput", "setup", cause, setupInput);
  }
}

export function startTimeoutError({ startup, startTimeout }: Config, hasSaidHello: boolean): TimeoutError {
  const why = hasSaidHello || startup.servedBy
    ? "its setup or a top-level await is still running"
    : "it has not called defineTasks";
  return new TimeoutError(`It was not ready within the startTimeout of ${startTimeout} ms: ${why}`);
}

/** Why a worker did not start, given the `cause` of its end. */
export function causeOfFailedStart(cause: unknown, hasSaidHello: boolean): unknown {
  const hasRunOut = cause instanceof WorkerExit && cause.exitCode === 0 && !hasSaidHello;
  return hasRunOut ? new Error("The module ended without calling defineTasks") : cause;
}
