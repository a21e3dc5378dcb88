import { ChannelClosedError } from "../base/errors.ts";
import type { Exported } from "../base/exports.ts";
import { microtask } from "../base/microtask.ts";
import { markAsCallback } from "../values/callback.ts";
import { cloneError } from "../values/clone_error.ts";
import { isErrorClass } from "../values/error_classes.ts";
import { type Packing, packInput } from "../values/packed_input.ts";
import { Answer } from "../wire/answer.ts";
import * as Protocol from "../wire/protocol.ts";
import { type Asker, Requests } from "../wire/requests.ts";
import { SentSharedData } from "../wire/sent_shared_data.ts";
import type { ServedTask } from "./served_task.ts";
import type { Server } from "./server.ts";

/** A task or an object that has been given callbacks. */
export interface CallbackOwner {
  /** The rejected answer to any request, once it may make no more. */
  refusal(): Answer | undefined;
}

export function closedCallbackError(why: string): ChannelClosedError {
  return new ChannelClosedError(`Cannot call a callback or a subtask: ${why}. Await each call before that.`);
}

/** What the code in a worker asks of its host: to call a callback, or to run a subtask. */
export class HostCalls {
  readonly requests: Requests;
  readonly #server: Server;
  /** For each function that stands for a callback of the host: the host's id of that, and who was given it. */
  readonly #origins = new WeakMap<Exported, { id: number; owner: CallbackOwner }>();
  /** The callbacks that each task has made itself and given to its subtasks, by their ids. */
  readonly #ownCallbacks = new WeakMap<ServedTask, Map<number, Exported>>();
  readonly #ownSharedData: SentSharedData;

  constructor(server: Server) {
    const { link, registry: { errors, tasks } } = server;
    this.#server = server;
    // A module that only workers load has no list of errors, but may export their classes.
    const byName = [...errors, ...Object.values(tasks).filter(isErrorClass)];
    this.requests = new Requests(link, { byIndex: errors, byName }, () => link.flush());
    this.#ownSharedData = new SentSharedData(link);
  }

  /** The function that `owner` gets in place of the host's callback `id`. */
  standInFor(id: number, owner: CallbackOwner, asker: Asker): Exported {
    const standIn = (...args: unknown[]): Answer => owner.refusal() ?? this.#callBack(asker, id, args);
    this.#origins.set(standIn, { id, owner });
    return markAsCallback(standIn, standIn);
  }

  runSubtask(task: ServedTask, name: string, args: unknown[]): Answer {
    const refusal = task.refusal();
    if (refusal) return refusal;
    let packing;
    try {
      packing = packInput(args);
      const request: Protocol.SubtaskRequest = [name, packing?.packed ?? args, packing && this.#passOn(task, packing)];
      const answer = this.requests.ask(Protocol.SUBTASK, task, request);
      task.sayIfAwaiting();
      return answer;
    } catch (cause) {
      return new Answer().fail(cloneError("input", name, cause, packing ? packing.packed[0] : args));
    }
  }

  /** A subtask calls a callback that its parent has made. The host's CALLBACK frame has the parent's ticket. */
  answerCallback(kind: number, ticket: number, id: number, request: unknown): void {
    const task = this.#server.tasks.get(ticket);
    const run = (): unknown => {
      if (kind & Protocol.UNREADABLE) throw cloneError("arguments", task?.name ?? "", request);
      const [callbackId, args] = request as Protocol.CallbackRequest;
      const fn = task && this.#ownCallbacks.get(task)?.get(callbackId);
      if (!fn) throw closedCallbackError("the task that made it has ended");
      return fn(...args);
    };
    // Another task may be what reads this frame, in the middle of its own code.
    microtask(() => this.requests.answer(task ?? { ticket, name: "" }, id, run));
  }

  #callBack(asker: Asker, id: number, args: unknown[]): Answer {
    try {
      const answer = this.requests.ask(Protocol.CALLBACK, asker, [id, args] satisfies Protocol.CallbackRequest);
      this.#server.runLoop.expectAnswer();
      return answer;
    } catch (cause) {
      return new Answer().fail(cloneError("arguments", asker.name, cause, args));
    }
  }

  /** Lets the host find each reference in the input of a subtask. Returns the ids of those that are the host's own. */
  #passOn(task: ServedTask, { shared, callbacks }: Packing): NonNullable<Protocol.SubtaskRequest[2]> {
    const hostIds: [number, number][] = [];
    for (const value of shared) {
      const hostId = this.#server.sharedCopies.hostIdOf(value);
      if (hostId === undefined) this.#ownSharedData.provide([value], task.name);
      else hostIds.push([value.id, hostId]);
    }
    for (const { id, fn } of callbacks) {
      const origin = this.#origins.get(fn);
      const isKnownToHost = origin && (origin.owner === task || origin.owner === task.object?.callbacks);
      if (isKnownToHost) hostIds.push([id, origin.id]);
      else this.#ownCallbacks.set(task, (this.#ownCallbacks.get(task) ?? new Map()).set(id, fn));
    }
    return hostIds;
  }
}
