import { CloneError } from "../base/errors.ts";
import { orElse } from "../base/untrusted.ts";
import type { Outcome, Piece, Plan } from "../parts/plan.ts";
import type { Tally } from "../parts/steps.ts";
import { startBackgroundTimer } from "../platform/event_loop.ts";
import { coreCount } from "../platform/runtime.ts";
import { callersTurns, HIRING_SLICE_MS, SLICE_MS } from "./callers_turns.ts";
import { weigh, weighEach } from "./copy_time.ts";
import { CoreGauge } from "./core_gauge.ts";
import type { Engagement } from "./crew.ts";
import { OwnParts } from "./own_parts.ts";
import type { CopyTime } from "./pace.ts";
import type { Team } from "./team.ts";
import type { SentPart, Threads } from "./threads.ts";

/** Workers that take longer to start are not waited for. */
const MAX_PATIENCE_MS = 300;

/** The real threads of one loop: the caller's, and the workers of its team. */
export class LoopThreads implements Threads {
  ready = 0;
  isAwaitingWorkers = false;
  readonly running: number;
  /** Called if the loop cannot go on. */
  onFailure: (error: unknown) => void = () => {};
  readonly #team: Team;
  readonly #plan: Plan;
  readonly #own: OwnParts;
  readonly #gauge = new CoreGauge();
  #engagement: Engagement | undefined;
  #hired = 0;
  #isOver = false;

  constructor(team: Team, plan: Plan) {
    this.#team = team;
    this.#plan = plan;
    this.#own = new OwnParts(plan, team.functions);
    this.running = team.crew?.running ?? 0;
  }

  get callerHelps(): boolean {
    return this.#team.callerHelps;
  }

  get maxWorkers(): number {
    return this.#team.maxWorkers;
  }

  get earlierMs(): number {
    return this.#team.earlierMs;
  }

  get headroom(): number {
    const cores = Math.max(coreCount(), this.maxWorkers + 1);
    return cores / this.#gauge.busyCores - 1;
  }

  get places(): number {
    return this.#team.crew?.placesOf(this.ready) ?? 0;
  }

  now(): number {
    return performance.now();
  }

  hire(count: number, patienceMs: number, onChange: () => void): void {
    const more = count - this.#hired;
    if (more <= 0) return;
    this.#hired = count;
    this.isAwaitingWorkers = patienceMs > 0;
    const goOn = (): void => {
      stopWaiting();
      this.isAwaitingWorkers = false;
      callersTurns.sliceMs = SLICE_MS;
      onChange();
    };
    const stopWaiting = startBackgroundTimer(Math.min(patienceMs || Infinity, MAX_PATIENCE_MS), goOn);
    callersTurns.sliceMs = HIRING_SLICE_MS;
    this.#start(more, onChange).catch((error) => this.#failedToStart(error)).finally(goOn);
  }

  runHere(piece: Piece, limitMs: number, carried: Tally | undefined): Promise<Outcome> {
    return this.#own.run(piece, limitMs, carried);
  }

  send(piece: Piece, limitMs: number): SentPart {
    return this.#engagement!.send(piece, limitMs);
  }

  weigh({ start, items, offset = 0 }: Piece, { reached, value, ms }: Outcome, isCarried: boolean): CopyTime {
    const positions = reached - start;
    const limitMs = 2 * ms;
    const { kind } = this.#plan.end;
    const values = kind === "all" ? value as unknown[] : [];
    // A getter or a Proxy may throw, which is the business of a real copy.
    return orElse(() => {
      const itemMs = items ? weighEach(items, start - offset, reached - offset, limitMs / positions) : 0;
      const resultMs = weighEach(values, 0, values.length, limitMs / values.length) * values.length / positions;
      return {
        perPosition: itemMs + resultMs,
        perPart: kind === "reduce" && !isCarried ? weigh(value, limitMs).ms : 0,
      };
    }, { perPosition: 0, perPart: 0 });
  }

  end(): void {
    this.#isOver = true;
    this.#own.end();
    this.#engagement?.end();
  }

  async #start(count: number, onReady: () => void): Promise<void> {
    const crew = await this.#team.loadCrew();
    if (this.#isOver) return;
    const engagement = this.#engagement ??= crew.engage(this.#plan);
    await Promise.all(Array.from({ length: count }, async () => {
      await engagement.askForWorker();
      this.ready++;
      onReady();
    }));
  }

  #failedToStart(error: unknown): void {
    if (this.#isOver) return;
    // Arguments that cannot be copied are the loop's own fault.
    if (error instanceof CloneError || !this.callerHelps) this.onFailure(error);
    else this.#team.goOnAlone(error);
  }
}
