import type { Exported } from "../base/exports.ts";
import { Answer } from "../wire/answer.ts";
import { FORGET, NO_TICKET } from "../wire/protocol.ts";
import type { Asker } from "../wire/requests.ts";
import { type CallbackOwner, closedCallbackError } from "./host_calls.ts";
import type { ServedTask } from "./served_task.ts";
import type { Server } from "./server.ts";

interface Held {
  readonly owner: ObjectCallbacks;
  readonly id: number;
  readonly asker: Asker;
  readonly standIn: WeakRef<Exported>;
  /** The host counts too, so that a FORGET does not cover a sending that it has crossed. */
  timesSent: number;
}

/** The callbacks that one object has been given. The host keeps each until the object has let go of it, or is freed. */
export class ObjectCallbacks implements CallbackOwner {
  static #collector: FinalizationRegistry<Held> | undefined;

  readonly #name: string;
  readonly #server: Server;
  readonly #held = new Map<number, Held>();
  readonly #broughtBy = new WeakMap<ServedTask, Held[]>();
  #isClosed = false;

  constructor(server: Server, name: string) {
    this.#server = server;
    this.#name = name;
  }

  /** A callback that comes again is the same function, as the `off` of an emitter needs. */
  standInFor(id: number, call: ServedTask): Exported {
    const standIn = this.#held.get(id)?.standIn.deref() ?? this.#hold(id);
    const held = this.#held.get(id)!;
    held.timesSent++;
    if (!this.#broughtBy.has(call)) this.#broughtBy.set(call, []);
    this.#broughtBy.get(call)!.push(held);
    return standIn;
  }

  /**
   * Rejects the open requests that the cancelled `call` may be waiting for, and no other call. Nothing tells whose a
   * request is. So unless the call `isAlone`, these are only those of the callbacks that it alone has brought.
   */
  cancelRequestsOf(call: ServedTask, isAlone: boolean): void {
    const brought = this.#broughtBy.get(call) ?? [];
    const suspects = isAlone
      ? [...brought, ...this.#held.values()]
      : brought.filter(({ timesSent }) => timesSent === 1);
    for (const { asker } of suspects) this.#server.cancelRequests(asker, call.token.signal.reason);
  }

  refusal(): Answer | undefined {
    return this.#isClosed ? new Answer().fail(closedCallbackError(`the ${this.#name} has been disposed`)) : undefined;
  }

  close(): void {
    this.#isClosed = true;
    for (const held of this.#held.values()) ObjectCallbacks.#forget(held);
  }

  #hold(id: number): Exported {
    const asker = { ticket: NO_TICKET, name: this.#name };
    const standIn = this.#server.hostCalls.standInFor(id, this, asker);
    const held = { owner: this, id, asker, standIn: new WeakRef(standIn), timesSent: 0 };
    this.#held.set(id, held);
    (ObjectCallbacks.#collector ??= new FinalizationRegistry(ObjectCallbacks.#forget)).register(standIn, held, held);
    return standIn;
  }

  static #forget(held: Held): void {
    const { owner, id, timesSent } = held;
    ObjectCallbacks.#collector!.unregister(held);
    if (owner.#held.get(id) === held) owner.#held.delete(id);
    owner.#server.link.send(FORGET, 0, id, timesSent);
  }
}
