import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { History } from "./history.ts";

const HISTORIES = Number(process.env.MODEL_HISTORIES ?? 200);

test("in any history the guarantees and the order of keys hold, and nothing is left pending", async () => {
  const tally = {};
  for (let seed = 1; seed <= HISTORIES; seed++) {
    const history = new History(seed, tally);
    await history.run().catch((cause) => {
      const { options, isWebWorker } = history;
      throw new Error(`Seed ${seed}, ${JSON.stringify({ ...options, isWebWorker })}: ${cause.message}`, { cause });
    });
  }
  const outcomes = ["ok", "thrown", "cancelled", "TIMEOUT", "QUEUE_FULL", "WORKER_CRASHED", "WORKER_START"];
  for (const event of [...outcomes, "EXECUTOR_CLOSED", "key given up", "streamed", "restart"]) {
    assert.ok(tally[event] > 0, `no history had: ${event}`);
  }
});
