// What a server does unasked. Each of these goes on until the connection is closed, and then rejects.
import { CancelledError } from "../../base/errors.ts";
import { waitFor } from "../../toolkit/cancellation/wait.ts";
import type { Connection } from "../redis/connection.ts";
import type { Command } from "../redis/line.ts";
import type { Session } from "../redis/session.ts";
import type { ServedJob } from "./served_job.ts";

const LONGEST_TICK_MS = 1000;

function tickOf(stallTimeout: number): number {
  return Math.min(stallTimeout / 4, LONGEST_TICK_MS);
}

/** Renews the locks of the jobs that are being served. */
export async function keepLocks(connection: Connection, jobs: () => ServedJob[], stallTimeout: number): Promise<never> {
  const keep = async (served: ServedJob, session: Session): Promise<void> => {
    const hold = await served.held.keep(session, stallTimeout);
    // A caller can still use a result whose job Redis has lost.
    if (hold === "ended" && !served.held.replyTo) served.cancel(new CancelledError("The job has ended"));
  };
  while (true) {
    await waitFor(tickOf(stallTimeout), connection.signal);
    // A command that asks Redis nothing would pass for an answer, and hide that the connection is silent.
    if (jobs().length === 0) continue;
    await connection.persist((session) => Promise.all(jobs().map((served) => keep(served, session))));
  }
}

/**
 * Stays on the roster, and has BullMQ recover the jobs of dead servers. After an outage the locks of living servers may
 * have run out too, so they first get time to take them again.
 */
export async function tendQueue(
  connection: Connection,
  announce: Command<unknown>,
  checkStalls: Command<unknown>,
  stallTimeout: number,
): Promise<never> {
  let lastContact = performance.now();
  let calmFrom = 0;
  const tend: Command<unknown> = async (session) => {
    await announce(session);
    const now = performance.now();
    if (now - lastContact > Math.max(stallTimeout / 2, LONGEST_TICK_MS)) {
      calmFrom = now + stallTimeout / 2 + LONGEST_TICK_MS;
    }
    lastContact = now;
    // BullMQ lets it work only once in each `stalledInterval`, whichever server asks.
    if (now >= calmFrom) await checkStalls(session);
  };
  while (true) {
    await connection.persist(tend);
    await waitFor(tickOf(stallTimeout), connection.signal);
  }
}

/**
 * Deletes the outcomes that have expired, and what is left of removed jobs. It is apart from the rest, because it makes
 * room in a Redis that is too full for that.
 */
export async function sweepOutcomes(connection: Connection): Promise<never> {
  for (let skip = 0, hasFound;;) {
    const hasMore = await connection.script("sweep");
    [skip, hasFound] = await connection.script<number[]>("reconcile", skip);
    if (!hasMore && !hasFound) await waitFor(LONGEST_TICK_MS, connection.signal);
  }
}
