import { classesEverListed } from "../values/class_list.ts";
import { cloneError } from "../values/clone_error.ts";
import { type Payload, snapshot } from "../values/copy.ts";
import type { Wire } from "./channel.ts";

/** The caller's wire of a channel. It keeps messages until their task has a worker. */
export class Outbox implements Wire {
  readonly held: Payload[] = [];
  taskName: string;
  /** Sends a message on at once, or returns false if the task has no worker yet. */
  forward: ((message: unknown, transfer: readonly object[] | undefined) => boolean) | undefined;

  constructor(taskName: string) {
    this.taskName = taskName;
  }

  send(message: unknown, transfer: readonly object[] | undefined): void {
    try {
      // An `AsyncTask` does not know yet which executor will run it.
      if (!this.forward?.(message, transfer)) this.held.push(snapshot(message, transfer, classesEverListed()));
    } catch (error) {
      throw cloneError("message", this.taskName, error, message);
    }
  }
}
