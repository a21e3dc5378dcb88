import { PartRunner } from "../parts/part_runner.ts";
import type { Outcome, Piece, Plan } from "../parts/plan.ts";
import type { Functions, Tally } from "../parts/steps.ts";
import { callersTurns } from "./callers_turns.ts";
import { asIfSent } from "./trial_copy.ts";

/** The parts of one loop that the caller computes. The arguments, the first item and the first result go through a copy. */
export class OwnParts {
  readonly #runner: PartRunner;
  readonly #endsInTotal: boolean;
  #hasTriedResult: boolean;
  #isOver = false;

  constructor(plan: Plan, functions: Functions) {
    const steps = plan.steps.map((step) => ({ ...step, args: step.args.map((value) => asIfSent("argument", value)) }));
    this.#runner = new PartRunner({ ...plan, steps }, functions);
    this.#endsInTotal = plan.end.kind === "reduce";
    this.#hasTriedResult = plan.end.kind === "count";
  }

  /** It never rejects. The first part of a loop is its first item alone. */
  async run(piece: Piece, limitMs: number, carried: Tally | undefined): Promise<Outcome> {
    try {
      const isFirst = piece.start === 0 && piece.items !== undefined;
      const tried = isFirst ? { ...piece, items: [asIfSent("item", piece.items![0])] } : piece;
      const outcome = await this.#runner.run(tried, { limitMs, carried, pause: this.#pause });
      return this.#hasTriedResult ? outcome : { ...outcome, value: this.#tryResult(outcome) };
    } catch (error) {
      return { reached: piece.end, value: undefined, ms: 0, failure: { error } };
    }
  }

  /** A part that is running stops at its next item. */
  end(): void {
    this.#isOver = true;
  }

  readonly #pause = (now: number): Promise<void> | undefined => {
    this.#throwIfOver();
    return callersTurns.pauseIfDue(now)?.then(() => this.#throwIfOver());
  };

  #throwIfOver(): void {
    if (this.#isOver) throw new Error("The loop is over");
  }

  #tryResult({ value, failure }: Outcome): unknown {
    if (this.#endsInTotal) {
      this.#hasTriedResult = true;
      return failure ? undefined : asIfSent("result", value);
    }
    const values = value as unknown[];
    if (values.length === 0) return values;
    this.#hasTriedResult = true;
    values[0] = asIfSent("result", values[0]);
    return values;
  }
}
