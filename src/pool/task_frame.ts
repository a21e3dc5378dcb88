// The TASK frame of a job, and the frames that have to go with it.
import { isPacked, visibleInput } from "../calls/prepared_input.ts";
import { cloneError } from "../values/clone_error.ts";
import type { Link } from "../wire/link.ts";
import * as Protocol from "../wire/protocol.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** Beside a task of this many microseconds, or a pause of this many milliseconds, one more message costs nothing. */
const LONG_TASK = 1000;
const LONG_PAUSE_MS = 20;

/** `address` is the frame's number. Returns the milliseconds spent on a bulky input. Throws `CloneError`. */
export function writeTask(worker: PoolWorker, job: PoolJob, address: number): number {
  const { link } = worker;
  const { prepared, sink, input, name, settings: { sharedArguments } } = job.call;
  job.startReport = needsStartReport(worker, job) ? "awaited" : "unasked";
  const kind = taskFrameKind(worker, job);
  if (prepared) worker.sharedData.provide(prepared.shared, name);
  if (sharedArguments) {
    worker.sharedData.provide([sharedArguments], name);
    link.write(Protocol.ARGUMENTS, job.ticket, sharedArguments.id);
  }
  if (prepared?.transfer) job.isIrrecoverable = true;
  writeHeldMessages(link, job, "before the task");
  let postingMs;
  try {
    postingMs = link.write(kind, job.ticket, address, prepared ? prepared.value : input, prepared?.transfer);
  } catch (cause) {
    throw cloneError("input", name, cause, prepared ? visibleInput(prepared) : input);
  }
  if (job.target && prepared?.callbacks) worker.requests.hold(prepared.callbacks);
  if (sink) link.write(Protocol.CREDIT, job.ticket, sink.buffer);
  return postingMs;
}

/** Writes the channel messages that the caller has sent while the job was not active in a worker. */
export function writeHeldMessages(link: Link, job: PoolJob, when: "before the task" | "after the task"): void {
  const held = job.call.outbox?.held;
  if (!held?.length) return;
  job.isIrrecoverable = true;
  const isEarly = when === "before the task" ? 1 : 0;
  for (const { value, transfer } of held.splice(0)) {
    link.writeSafely(Protocol.MESSAGE, job.ticket, isEarly, value, transfer);
  }
}

/** Whether the host has to be told when the task starts. Without flags that costs a message, so short tasks go without. */
function needsStartReport({ flags, load, backend, receiver }: PoolWorker, job: PoolJob): boolean {
  const { tasksPerWorker, startup, source } = backend.config;
  if (job.call.settings.timeout !== Infinity) return true;
  if (flags) return false;
  // It may have to wait among other tasks, or its process be killed at any moment.
  if (tasksPerWorker > 1 || load.active.size > 1 || startup.isProcess) return true;
  if (source === undefined || !job.isActive) return false;
  // The worker may have become blocked.
  return job.estimate.microseconds >= LONG_TASK || performance.now() - receiver.lastHeard >= LONG_PAUSE_MS;
}

function taskFrameKind({ backend: { scheduler, config } }: PoolWorker, job: PoolJob): number {
  const { settings, prepared, sink, mayStream } = job.call;
  let kind = Protocol.TASK;
  if (mayStream) kind |= Protocol.MAY_STREAM;
  else if (sink) kind |= Protocol.STREAMED;
  if (settings.isSpread) kind |= Protocol.SPREAD;
  if (settings.onProgress) kind |= Protocol.WATCHED;
  if (settings.isRemote) kind |= Protocol.REMOTE;
  if (settings.isSubtask) kind |= Protocol.IS_SUBTASK;
  if (job.target) kind |= job.target.member === "create" ? Protocol.CREATES : Protocol.IS_METHOD;
  if (prepared && isPacked(prepared)) kind |= Protocol.PACKED;
  if (job.startReport === "awaited") kind |= Protocol.REPORT_START;
  if (job.key !== undefined) kind |= Protocol.KEYED;
  if (job.isAhead) kind |= Protocol.AHEAD;
  else if (scheduler.computing < config.cores) kind |= Protocol.MAY_SPIN;
  return kind;
}
