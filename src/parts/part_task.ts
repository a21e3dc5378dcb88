// The task by which a worker computes parts of loops, and what goes to it and comes back.
import type { ErrorClass } from "../values/error_classes.ts";
import { classesEverListed } from "../values/class_list.ts";
import { encodeCause } from "../values/error_codec.ts";
import type { SharedData } from "../values/shared_data.ts";
import type { WorkerContext } from "../worker/context.ts";
import type { TaskRunner } from "../worker/task_set.ts";
import { claim } from "./claims.ts";
import { PartRunner } from "./part_runner.ts";
import type { Outcome, Piece, Plan } from "./plan.ts";
import type { Functions } from "./steps.ts";
import { Turns } from "./turns.ts";

/** Without shared memory, a worker hears of a cancellation only when its event loop turns. */
const SLICE_MS = 20;

/** An argument of a step that holds a SharedData or a callback, and so cannot be in the plan. */
export type LooseArgument = [step: number, index: number, value: unknown];

export interface PartRequest extends Piece {
  readonly plan: SharedData<Plan>;
  readonly looseArguments: readonly LooseArgument[];
  readonly limitMs: number;
  readonly ticket: Int32Array | undefined;
}

/** The error of a failure is encoded. There is no reply for a part that the caller has taken back. */
export type PartReply = Outcome | undefined;

/** One loop in one worker. */
interface ServedLoop {
  runner?: PartRunner;
  /** Several parts may have arrived, and each waits for the one before. */
  lastPart: Promise<unknown>;
}

export function partTask(functions: Functions, errors: readonly ErrorClass[]): TaskRunner {
  const turns = new Turns(SLICE_MS);

  async function run(runner: PartRunner, request: PartRequest, context: WorkerContext): Promise<PartReply> {
    context.throwIfCancelled();
    if (request.ticket && !claim(request.ticket)) return undefined;
    const pause = (now: number): Promise<void> | undefined => {
      context.throwIfCancelled();
      return turns.pauseIfDue(now);
    };
    const outcome = await runner.run(request, { limitMs: request.limitMs, pause });
    if (!outcome.failure) return outcome;
    const value = request.plan.data.end.kind === "all" ? outcome.value : undefined;
    const route = { destination: "thread", classIndex: classesEverListed() } as const;
    return { ...outcome, value, failure: { error: encodeCause(outcome.failure.error, route, errors) } };
  }

  return (input, context) => {
    const request = input as PartRequest;
    const loop = request.plan.derive("loop", (): ServedLoop => ({ lastPart: Promise.resolve() }));
    // An empty part only asks whether this worker is ready.
    if (request.start === request.end) return undefined;
    // A callback works only for the task that has brought it, so each part runs with its own loose arguments.
    const runner = request.looseArguments.length > 0
      ? new PartRunner(withLooseArguments(request), functions)
      : loop.runner ??= new PartRunner(request.plan.data, functions);
    loop.lastPart = loop.lastPart.then(() => run(runner, request, context));
    // An item that waits for ever must not hold the worker once its loop is over.
    return Promise.race([loop.lastPart, new Promise((resolve) => context.signal.onabort = () => resolve(undefined))]);
  };
}

function withLooseArguments({ plan, looseArguments }: PartRequest): Plan {
  const steps = plan.data.steps.map((step) => ({ ...step, args: [...step.args] }));
  for (const [step, index, value] of looseArguments) steps[step].args[index] = value;
  return { ...plan.data, steps };
}
