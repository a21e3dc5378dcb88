// What a server does unasked. Each of these goes on until the connection is closed, and then rejects.
import { CancelledError } from "../../base/errors.ts";
import { waitFor } from "../../toolkit/cancellation/wait.ts";
import type { Connection } from "../redis/connection.ts";
import type { Command } from "../redis/line.ts";
import type { Hold } from "../redis/scripts.ts";
import type { ServedJob } from "./served_job.ts";

const LONGEST_TICK_MS = 1000;
const LOCKS_PER_SCRIPT = 1000;

function tickOf(stallTimeout: number): number {
  return Math.min(stallTimeout / 4, LONGEST_TICK_MS);
}

/** Renews the locks of the jobs that are being served. */
export async function keepLocks(connection: Connection, jobs: () => ServedJob[], stallTimeout: number): Promise<never> {
  while (true) {
    await waitFor(tickOf(stallTimeout), connection.signal);
    for (const left = jobs(); left.length > 0;) {
      const batch = left.splice(0, LOCKS_PER_SCRIPT);
      const locks = batch.flatMap(({ held }) => [held.job.id, held.token]);
      const holds = await connection.script<Hold[]>("keep", stallTimeout, ...locks);
      batch.forEach((served, index) => {
        served.held.noteHold(holds[index]);
        // A caller can still use a result whose job Redis has lost.
        if (holds[index] === "ended" && !served.held.replyTo) served.cancel(new CancelledError("The job has ended"));
      });
    }
  }
}

/** Stays on the roster, and recovers the jobs of dead servers. */
export async function tendQueue(
  connection: Connection,
  announce: Command<unknown>,
  stallTimeout: number,
): Promise<never> {
  let lastContact = performance.now();
  let calmFrom = 0;
  const recover: Command<unknown> = async (session) => {
    await announce(session);
    const now = performance.now();
    // After an outage the locks of living servers may have run out too, and they get time to take them again.
    if (now - lastContact > Math.max(stallTimeout / 2, LONGEST_TICK_MS)) {
      calmFrom = now + stallTimeout / 2 + LONGEST_TICK_MS;
    }
    lastContact = now;
    // BullMQ lets it work only once in each `stalledInterval`, whichever server asks.
    if (now >= calmFrom) await session.backend.moveStalledJobsToWait();
  };
  while (true) {
    await connection.persist(recover);
    await waitFor(tickOf(stallTimeout), connection.signal);
  }
}

/** Deletes the outcomes that have expired. It is apart from the rest, because it makes room in a Redis that is too full for that. */
export async function sweepOutcomes(connection: Connection): Promise<never> {
  while (true) if (!await connection.script("sweep")) await waitFor(LONGEST_TICK_MS, connection.signal);
}
