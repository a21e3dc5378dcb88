// The executor behind the loops. This module, and with it the executor, is loaded only when workers will pay.
import { CloneError } from "../base/errors.ts";
import { AsyncExecutor } from "../executor/async_executor.ts";
import type { WorkerSourceOptions } from "../executor/worker_source.ts";
import { claim, newTicket } from "../parts/claims.ts";
import { PART_TASK } from "../parts/part_name.ts";
import type { LooseArgument, PartReply, PartRequest } from "../parts/part_task.ts";
import type { Outcome, Piece, Plan } from "../parts/plan.ts";
import type { BundledModule } from "../platform/toolchains/bundled.ts";
import { moduleTasks } from "../tasks/module_tasks.ts";
import type { ListedClass } from "../values/class_list.ts";
import type { ErrorClass } from "../values/error_classes.ts";
import { decodeError } from "../values/error_codec.ts";
import { mayHoldReference } from "../values/packed_input.ts";
import { SharedData } from "../values/shared_data.ts";
import type { SentPart } from "./threads.ts";

/** A caller that computes cannot feed workers meanwhile, so each of them holds up to this many parts. */
const PARTS_PER_WORKER = 32;

export interface CrewOptions {
  readonly url: string;
  readonly bundled: BundledModule | undefined;
  readonly worker: WorkerSourceOptions["worker"];
  readonly errors: readonly ErrorClass[];
  readonly classes: readonly ListedClass[];
  readonly maxWorkers: number;
  readonly callerHelps: boolean;
}

/** The workers of all loops over one module. */
export class Crew {
  readonly executor: AsyncExecutor;
  readonly options: CrewOptions;

  constructor(options: CrewOptions) {
    const { url, bundled, worker, errors, classes, maxWorkers, callerHelps } = options;
    this.options = options;
    this.executor = new AsyncExecutor({
      name: "parallel",
      tasks: moduleTasks((bundled ?? url) as string, { errors }),
      classes: classes.map(({ type, codec }) => codec ? { class: type, ...codec } : type),
      worker: typeof worker === "function" || `${worker}` !== url ? worker : undefined,
      parallelism: maxWorkers,
      setupInput: PART_TASK,
      // Killing a worker that is late with a cancelled part would fail the parts of other loops that it holds.
      ...callerHelps && { tasksPerWorker: PARTS_PER_WORKER, killAfter: Infinity },
    });
  }

  /** The workers that have answered before. */
  get running(): number {
    return this.executor.info.workers.filter(({ executed }) => executed > 0).length;
  }

  /** Whether a part that waits in a worker can be taken back. */
  get takesBack(): boolean {
    return this.options.callerHelps && this.executor.info.sharedMemory;
  }

  /** How many parts `ready` workers may have among them. */
  placesOf(ready: number): number {
    // The executor would start a worker for each part beyond that.
    if (ready < this.options.maxWorkers) return ready;
    return ready * (this.takesBack ? PARTS_PER_WORKER : 2);
  }

  engage(plan: Plan): Engagement {
    return new Engagement(this, plan);
  }
}

/** One loop's use of the crew. */
export class Engagement {
  readonly #crew: Crew;
  readonly #takesBack: boolean;
  readonly #plan: SharedData<Plan>;
  readonly #looseArguments: LooseArgument[] = [];
  readonly #over = new AbortController();

  constructor(crew: Crew, plan: Plan) {
    this.#crew = crew;
    this.#takesBack = crew.takesBack;
    const steps = plan.steps.map((step, stepIndex) => ({
      ...step,
      args: step.args.map((value, index) => {
        if (!mayHoldReference(value)) return value;
        this.#looseArguments.push([stepIndex, index, value]);
      }),
    }));
    this.#plan = new SharedData({ ...plan, steps });
  }

  /** Resolves when a worker has the plan. As many workers start as there are such questions open. */
  async askForWorker(): Promise<void> {
    await this.#run({ start: 0, end: 0 }, 0, undefined);
  }

  send(piece: Piece, limitMs: number): SentPart {
    const ticket = this.#takesBack ? newTicket() : undefined;
    const failed = (error: unknown): Outcome => {
      // An index within the part would mean nothing to the user.
      const inSource = (_: string, index: string): string => `items[${piece.start + Number(index)}]`;
      if (error instanceof CloneError) error.message = error.message.replace(/input\.items\[(\d+)\]/, inSource);
      return { reached: piece.end, value: undefined, ms: 0, failure: { error } };
    };
    return {
      outcome: this.#run(piece, limitMs, ticket).then((reply) => reply && this.#decode(reply), failed),
      takeBack: () => ticket !== undefined && claim(ticket),
    };
  }

  /** Cancels the parts that are left. */
  end(): void {
    this.#over.abort();
    this.#plan.dispose();
  }

  async #run(piece: Piece, limitMs: number, ticket: Int32Array | undefined): Promise<PartReply> {
    const { start, end, items } = piece;
    const request: PartRequest = {
      start,
      end,
      items: items && itemsOf(piece),
      offset: items && start,
      plan: this.#plan,
      looseArguments: this.#looseArguments,
      limitMs,
      ticket,
    };
    return await this.#crew.executor.run(PART_TASK, request, { signal: this.#over.signal }) as PartReply;
  }

  #decode(reply: Outcome): Outcome {
    if (!reply.failure) return reply;
    const { errors } = this.#crew.options;
    // A worker has the list only if it was started from a file that gives it.
    return { ...reply, failure: { error: decodeError(reply.failure.error, { byIndex: [], byName: errors }) } };
  }
}

/** The items of a piece that has some, in a list of their own. */
function itemsOf({ start, end, items, offset = 0 }: Piece): ArrayLike<unknown> {
  if (ArrayBuffer.isView(items)) return Uint8Array.prototype.slice.call(items, start - offset, end - offset);
  const list = [];
  for (let position = start; position < end; position++) list.push(items![position - offset]);
  return list;
}
