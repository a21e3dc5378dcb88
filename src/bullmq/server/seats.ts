import { type Deferred, deferred } from "../../base/deferred.ts";
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import type { HeldJob } from "./held_job.ts";
import type { Intake } from "./intake.ts";
import { type JobHost, ServedJob } from "./served_job.ts";

/**
 * Keeps a server's seats filled. One free seat at a time waits for a job. A seat whose job ends looks for the next by
 * itself, as nothing wakes a worker when there is room again under the queue's global concurrency.
 */
export class Seats {
  /** Each job with the end of its serving. One id can be here twice, if its lock ran out during an outage. */
  readonly serving = new Map<ServedJob, Promise<unknown>>();
  readonly #host: JobHost;
  readonly #intake: Intake;
  readonly #recovery: () => Promise<void> | undefined;
  /** The seats that have a job, or look for their next. */
  readonly #taken = new Set<Promise<void>>();
  #seatFreed: Deferred<void> | undefined;
  /** Set while a job may have to run alone. */
  #solitude: Promise<void> | undefined;

  /** `recovery` returns a promise while the executor cannot take tasks. */
  constructor(host: JobHost, intake: Intake, recovery: () => Promise<void> | undefined) {
    this.#host = host;
    this.#intake = intake;
    this.#recovery = recovery;
  }

  /** Resolves when the server is closing, and its last job has ended. */
  async fill(count: number): Promise<void> {
    const { closing } = this.#host;
    while (!closing.aborted) {
      const obstacle = this.#taken.size < count ? this.#obstacle : (this.#seatFreed = deferred()).promise;
      if (obstacle) await raceSignal(obstacle, closing).catch(() => {});
      else this.#take(await this.#intake.wait());
    }
    await Promise.all(this.#taken);
    await Promise.all(this.serving.values());
  }

  /** What has to end before the server looks for a job. */
  get #obstacle(): Promise<void> | undefined {
    return this.#recovery() ?? this.#solitude ?? this.#host.lookout.standingBack;
  }

  #take(first: HeldJob | undefined): void {
    if (!first) return;
    const seat = this.#serveInTurn(first).then(() => {
      this.#taken.delete(seat);
      this.#seatFreed?.resolve();
    });
    this.#taken.add(seat);
  }

  async #serveInTurn(first: HeldJob): Promise<void> {
    for (let held: HeldJob | undefined = first; held; held = this.#obstacle ? undefined : await this.#intake.take()) {
      await this.#serve(new ServedJob(this.#host, held));
    }
  }

  /** Resolves when its seat is free. */
  #serve(served: ServedJob): Promise<void> {
    let others;
    // The look that has found it began before.
    if (this.#recovery() || this.#solitude) served.interrupt(undefined);
    else if (served.mayBeSuspect) {
      others = Promise.all(this.serving.values());
      this.#solitude = served.company.promise.then(() => this.#solitude = undefined);
    }
    const ended = served.serve(others).catch(this.#host.connection.noteError).then(() => {
      this.serving.delete(served);
      served.company.resolve();
      served.seat.resolve();
    });
    this.serving.set(served, ended);
    return served.seat.promise;
  }
}
