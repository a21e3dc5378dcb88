import type { Exported } from "../base/exports.ts";
import { Answer } from "../wire/answer.ts";
import { FORGET, NO_TICKET } from "../wire/protocol.ts";
import { type CallbackOwner, closedCallbackError } from "./host_calls.ts";
import type { Server } from "./server.ts";

interface Held {
  readonly owner: ObjectCallbacks;
  readonly id: number;
  readonly standIn: WeakRef<Exported>;
  /** The host counts too, so that a FORGET does not cover a sending that it has crossed. */
  timesSent: number;
}

/** The callbacks that one object has been given. The host keeps each until the object has let go of it, or is freed. */
export class ObjectCallbacks implements CallbackOwner {
  static #collector: FinalizationRegistry<Held> | undefined;

  readonly ticket = NO_TICKET;
  readonly name: string;
  readonly #server: Server;
  readonly #held = new Map<number, Held>();
  #isClosed = false;

  constructor(server: Server, name: string) {
    this.#server = server;
    this.name = name;
  }

  /** A callback that comes again is the same function, as the `off` of an emitter needs. */
  standInFor(id: number): Exported {
    const known = this.#held.get(id);
    const existing = known?.standIn.deref();
    if (existing) {
      known!.timesSent++;
      return existing;
    }
    const standIn = this.#server.hostCalls.standInFor(id, this);
    const held = { owner: this, id, standIn: new WeakRef(standIn), timesSent: 1 };
    this.#held.set(id, held);
    (ObjectCallbacks.#collector ??= new FinalizationRegistry(ObjectCallbacks.#forget)).register(standIn, held, held);
    return standIn;
  }

  refusal(): Answer | undefined {
    return this.#isClosed ? new Answer().fail(closedCallbackError(`the ${this.name} has been disposed`)) : undefined;
  }

  close(): void {
    this.#isClosed = true;
    for (const held of this.#held.values()) ObjectCallbacks.#forget(held);
  }

  static #forget(held: Held): void {
    const { owner, id, timesSent } = held;
    ObjectCallbacks.#collector!.unregister(held);
    if (owner.#held.get(id) === held) owner.#held.delete(id);
    owner.#server.link.send(FORGET, 0, id, timesSent);
  }
}
