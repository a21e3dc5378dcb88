import type { Call, Outcome, Watch } from "../../calls/call.ts";
import { codeField, type Emit } from "../../pool/events.ts";
import { QueueJobError, QueueUnavailableError } from "../errors.ts";

/** Stands for whichever worker of whichever server. */
const SOME_WORKER = 0;

/** Times one attempt for the observers. A server says how long the task ran, and all the rest counts as waiting. */
export class JobWatch implements Watch {
  readonly #emit: Emit;
  readonly #call: Call;
  readonly #queuedAt = performance.now();
  #hasEnded = false;

  constructor(emit: Emit, call: Call) {
    this.#emit = emit;
    this.#call = call;
  }

  end(outcome: Outcome, error: unknown, ranFor: number | undefined): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    const { name, settings: { inMap, caller } } = this.#call;
    const time = performance.now();
    const executionTime = ranFor ?? 0;
    this.#emit({
      type: "task",
      time,
      executorId: 0,
      name,
      inMap,
      outcome,
      ...codeField(outcome, error, [QueueJobError, QueueUnavailableError]),
      workerId: ranFor === undefined ? undefined : SOME_WORKER,
      waitTime: Math.max(time - this.#queuedAt - executionTime, 0),
      executionTime,
    }, caller?.inContext);
  }
}
