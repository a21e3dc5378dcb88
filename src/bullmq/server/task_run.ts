import { ExecutorClosedError, QueueFullError, WorkerStartError } from "../../base/errors.ts";
import { REMOTE_CALLER, SPREAD_INPUT } from "../../calls/settings.ts";
import type { AsyncExecutor } from "../../executor/async_executor.ts";
import { isSpread, type JobData, type Origin, originOf, type ValueRules, writeParcel } from "../format/documents.ts";
import type { HeldJob, Outcome } from "./held_job.ts";

/** What came of a run: the task's own outcome, or what kept this server from one. */
export type RunEnd = Outcome | { readonly kind: "obstacle"; readonly error: unknown };

/** One run of a job's task on the local executor, with its progress. */
export class TaskRun {
  readonly #held: HeldJob;
  readonly #rules: ValueRules;
  readonly #stop: AbortController;
  #latestProgress: string | undefined;
  #postingProgress: Promise<void> | undefined;
  /** Why the task fails, whatever it does itself. */
  #fault: { error: unknown } | undefined;

  constructor(held: HeldJob, rules: ValueRules, stop: AbortController) {
    this.#held = held;
    this.#rules = rules;
    this.#stop = stop;
  }

  async run(executor: AsyncExecutor, data: JobData, input: unknown): Promise<RunEnd> {
    const { timeout, progress } = data;
    const onProgress = progress ? (value: unknown): void => this.#reportProgress(value) : undefined;
    const spread = isSpread(data) && { [SPREAD_INPUT]: true };
    const options = { signal: this.#stop.signal, timeout, onProgress, [REMOTE_CALLER]: true, ...spread };
    const execution = executor.run(this.#held.job.name, input, options);
    await Promise.allSettled([execution]);
    const { error, executionTime } = execution;
    // A task may throw these too, but then it has run.
    const hasNoWorker = executionTime === undefined &&
      (error instanceof WorkerStartError || error instanceof QueueFullError);
    const isClosedUnder = error instanceof ExecutorClosedError && executor.info.status !== "open";
    if (!this.#fault && (execution.isCancelled || hasNoWorker || isClosedUnder)) return { kind: "obstacle", error };
    await this.#postingProgress;
    const failure = this.#fault ?? (execution.isCompleted ? undefined : { error });
    try {
      if (failure) {
        return { kind: "error", ...failure, body: writeParcel(failure.error, this.#origin("error"), executionTime) };
      }
      return { kind: "result", body: writeParcel(execution.result, this.#origin("result"), executionTime) };
    } catch (error) {
      return {
        kind: "error",
        error,
        body: writeParcel(error, { ...this.#origin("error"), limit: Infinity }, executionTime),
      };
    }
  }

  #origin(role: string): Origin {
    return originOf(this.#rules, role, this.#held.job.name);
  }

  #reportProgress(value: unknown): void {
    try {
      this.#latestProgress = writeParcel(value, this.#origin("progress"));
      this.#postingProgress ??= this.#postProgress();
    } catch (error) {
      this.#fault ??= { error };
      this.#stop.abort(error);
    }
  }

  /** One report is on its way at a time, and the latest wins. */
  async #postProgress(): Promise<void> {
    for (let body; (body = this.#latestProgress) !== undefined;) {
      this.#latestProgress = undefined;
      // Only the close fails it.
      await this.#held.postProgress(body).catch(() => {});
    }
    this.#postingProgress = undefined;
  }
}
