// Makes a call of what a task has asked for with `context.call`.
import type { Exported } from "../base/exports.ts";
import { Call } from "../calls/call.ts";
import type { PreparedInput } from "../calls/prepared_input.ts";
import { DEFAULT_SETTINGS, MAX_PRIORITY } from "../calls/settings.ts";
import { newCallbackId } from "../values/callback.ts";
import { cloneError } from "../values/clone_error.ts";
import { isCallbackId, type PackedInput, renumberGaps } from "../values/packed_input.ts";
import { SharedValue } from "../values/shared_data.ts";
import type { SubtaskRequest } from "../wire/protocol.ts";
import type { PoolJob } from "./pool_job.ts";
import type { PoolWorker } from "./pool_worker.ts";

/** It is accepted even by an executor that is full or closing, as its parent has been. `signal` cancels it. */
export function startSubtask(worker: PoolWorker, parent: PoolJob, request: SubtaskRequest, signal: AbortSignal): Call {
  const { calls } = worker.backend;
  const [name, args, hostIds] = request;
  const prepared = hostIds && prepareArguments(worker, parent, request);
  const call = new Call(calls, name, args, {
    ...DEFAULT_SETTINGS,
    signal,
    // Deeper ones go first, so that few tasks are open at a time, as in a recursion on one thread.
    priority: Math.max(parent.priority, MAX_PRIORITY) + 1,
    isGuarded: true,
    isSubtask: true,
    isSpread: true,
    caller: parent.call.settings.caller,
  });
  if (prepared) call.adoptInput(prepared);
  return calls.accept(call, calls.refusalOfName(name));
}

/** Each gap in the arguments has the worker's id of a reference, which is the host's own or was made by the parent. */
function prepareArguments(worker: PoolWorker, parent: PoolJob, [name, args, ids]: SubtaskRequest): PreparedInput {
  const { requests, sharedData } = worker;
  const hostIds = new Map(ids);
  const shared: SharedValue[] = [];
  const callbacks = new Map<number, Exported>();

  const takeCallback = (workersId: number): number => {
    const hostId = hostIds.get(workersId);
    const id = hostId ?? newCallbackId();
    if (callbacks.has(id)) return id;
    hostIds.set(workersId, id);
    const fn = hostId === undefined ? requests.callbackOfTask(parent, workersId) : requests.callbackOfHost(parent, id);
    callbacks.set(id, fn);
    return id;
  };
  const takeSharedData = (workersId: number): number => {
    const hostId = hostIds.get(workersId);
    const value = hostId === undefined ? requests.sharedCopies.get(workersId) : sharedData.get(hostId);
    if (!(value instanceof SharedValue)) throw cloneError("SharedData", name, value?.unreadable ?? "it is disposed");
    shared.push(value);
    return value.id;
  };

  renumberGaps(args as PackedInput, (id) => isCallbackId(id) ? takeCallback(id) : takeSharedData(id));
  for (const value of shared) value.retain();
  return { value: args, shared, callbacks: callbacks.size > 0 ? callbacks : undefined, transfer: undefined };
}
