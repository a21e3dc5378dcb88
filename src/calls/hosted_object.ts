import { ObjectLostError } from "../base/errors.ts";
import { messageOf } from "../values/error_classes.ts";

let lastId = 0;

/** What the host knows of an object that lives in a worker. It holds nothing that would keep the user's handle alive. */
export class HostedObject {
  readonly id: number = ++lastId;
  /** Why it takes no more calls, once that is so. */
  whyLost: Error | undefined;

  lostError(taskName: string): ObjectLostError {
    const cause = this.whyLost;
    return new ObjectLostError(`Cannot call "${taskName}": its object is gone. ${messageOf(cause)}`, { cause });
  }
}

/** What a call does with an object. */
export interface Target {
  readonly object: HostedObject;
  /** A number is a member as the protocol counts them. */
  readonly member: "create" | number;
  /** Kept from being collected, which would free the object, for as long as this call may be made or is open. */
  readonly handle?: object;
}
