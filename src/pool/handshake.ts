// How a worker starts: the host makes its thread, the worker says HELLO, the host answers with an Init and a SETUP frame, and
// the worker says READY.
import { TimeoutError, WorkerStartError } from "../base/errors.ts";
import { HELLO } from "../base/protocol_version.ts";
import { withoutScript } from "../platform/module_url.ts";
import { LaunchError } from "../platform/process/launch_error.ts";
import { hostAdapter, startRemedy } from "../platform/thread/adapters.ts";
import type { Thread, ThreadEvents } from "../platform/thread/types.ts";
import { WorkerExit } from "../platform/thread/worker_exit.ts";
import { describeClass } from "../values/class_list.ts";
import { cloneError } from "../values/clone_error.ts";
import { messageOf } from "../values/error_classes.ts";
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

export function startTimeoutError(config: Config, thread: Thread | undefined, hasSaidHello: boolean): TimeoutError {
  const why = whyNotReady(config, thread, hasSaidHello);
  return new TimeoutError(`It was not ready within the startTimeout of ${config.startTimeout} ms: ${why}`);
}

function whyNotReady({ startup }: Config, thread: Thread | undefined, hasSaidHello: boolean): string {
  if (thread?.isLaunching) return "its runtime has not started, as when the system is short of processes or threads";
  if (hasSaidHello || startup.servedBy) return "its setup or a top-level await is still running";
  return "it has not called defineTasks";
}

/** The error for those who waited for a worker that did not start. */
export function startError({ source, startup }: Config, cause: unknown): WorkerStartError {
  if (cause instanceof LaunchError) {
    return new WorkerStartError(`Cannot start a worker process: ${cause.message}`, { cause });
  }
  const url = typeof source === "string" ? source : "";
  const where = url
    ? `from ${url.replace(/^(data:[^,]*,).*/, "$1…")}`
    : source
    ? 'from the "worker" function'
    : "in the calling thread";
  const message = `Cannot start a worker ${where}: ${withoutScript(messageOf(cause))}\n${
    startRemedy(url, startup, cause)
  }`;
  return new WorkerStartError(message.trim(), { cause });
}

/** Why a worker did not start, given the `cause` of its end. */
export function causeOfFailedStart(cause: unknown, hasSaidHello: boolean): unknown {
  const hasRunOut = cause instanceof WorkerExit && cause.exitCode === 0 && !hasSaidHello;
  return hasRunOut ? new Error("The module ended without calling defineTasks") : cause;
}
