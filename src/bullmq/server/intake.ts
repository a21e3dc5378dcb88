import { nodeBuffer } from "../../platform/buffer.ts";
import { onAbort } from "../../toolkit/cancellation/signal.ts";
import { raceSignal } from "../../toolkit/cancellation/wait.ts";
import type { Connection } from "../redis/connection.ts";
import type { Line } from "../redis/line.ts";
import type { Session } from "../redis/session.ts";
import { pause } from "../redis/timing.ts";
import { HeldJob } from "./held_job.ts";

/** An idle server looks this often even if it is not woken, as one that died may have taken the signal. */
const LOOK_SECONDS = 1;
const MOST_AT_ONCE = 100;

/**
 * Takes jobs from the queue. BullMQ's `Worker` is not used for that, because it fails a job when Redis refuses a step,
 * and keeps to one connection for life.
 */
export class Intake {
  readonly #connection: Connection;
  readonly #closing: AbortSignal;
  readonly #line: Line;
  #signalled: Promise<unknown> | undefined;
  /** What the last look has found, and when a job that is delayed or held back by a rate limit is due. */
  #found: "jobs" | "nothing" | "a limit" | undefined;
  #dueAt = Infinity;
  #burst = 1;

  constructor(connection: Connection, closing: AbortSignal) {
    const { prefix, queue } = connection.config;
    this.#connection = connection;
    this.#closing = closing;
    // By this name, dashboards count it as a worker.
    this.#line = connection.blockingLine(
      1000 * LOOK_SECONDS,
      `${prefix}:${nodeBuffer().from(queue).toString("base64")}`,
    );
  }

  /** Resolves when there may be a job, or the server is closing. */
  async whenDue(): Promise<void> {
    const wait = Math.max(this.#dueAt - Date.now(), 1);
    if (this.#found === "a limit") return await pause(wait, this.#closing);
    if (this.#found !== "nothing") return;
    this.#signalled ??= this.#line.persist(({ client }) =>
      client.bzpopmin(this.#connection.key("marker"), LOOK_SECONDS)
    )
      .catch(() => {}).finally(() => this.#signalled = undefined);
    const due = new AbortController();
    await raceSignal(Promise.race([this.#signalled, pause(wait, due.signal)]), this.#closing).catch(() => {});
    due.abort();
  }

  /** Locks up to `most` jobs. While there are plenty, it asks for ever more together. */
  async take(most: number): Promise<HeldJob[]> {
    const taken: HeldJob[] = [];
    const enough = new AbortController();
    const stop = (): void => enough.abort();
    const detach = onAbort(this.#closing, stop);
    const takeOne = async ({ backend }: Session): Promise<void> => {
      const token = crypto.randomUUID();
      // If the answer is lost, the lock of its job runs out.
      const [job, id, limitedFor, dueAt] = await backend.moveToActive(token);
      if (job) {
        taken.push(new HeldJob(this.#connection, { ...job, id: id! }, token));
        // It must not wait for another that fails.
        return stop();
      }
      this.#found = limitedFor ? "a limit" : "nothing";
      this.#dueAt = limitedFor ? Date.now() + limitedFor : dueAt || Infinity;
    };
    this.#found = "jobs";
    const length = Math.min(most, this.#burst);
    await Promise.allSettled(Array.from({ length }, () => this.#connection.persist(takeOne, enough.signal)));
    detach();
    this.#burst = taken.length === length ? Math.min(2 * length, MOST_AT_ONCE) : 1;
    return taken;
  }

  close(): void {
    this.#line.close();
  }
}
