import assert from "node:assert/strict";
import process from "node:process";
import { test } from "node:test";
import { History } from "./history.ts";
import { ALL_MOVES } from "./job_states.ts";

const HISTORIES = Number(process.env.MODEL_HISTORIES ?? 200);
const FIRST_SEED = Number(process.env.MODEL_SEED ?? 1);

test("in any history the guarantees and the order of keys hold, and nothing is left pending", async () => {
  const tally = {};
  for (let seed = FIRST_SEED; seed < FIRST_SEED + HISTORIES; seed++) {
    const history = new History(seed, tally);
    await history.run().catch((cause) => {
      const { options, isWebWorker, isPlainModule, hostHasTasks } = history;
      const drawn = JSON.stringify({ ...options, isWebWorker, isPlainModule, hostHasTasks });
      throw new Error(`Seed ${seed}, ${drawn}: ${cause.message}`, { cause });
    });
  }
  const outcomes = ["ok", "thrown", "cancelled", "TIMEOUT", "QUEUE_FULL", "WORKER_CRASHED", "WORKER_START"];
  const forms = ["run", "call", "execute", "stream", "with", "awaited with"];
  const others = ["EXECUTOR_CLOSED", "key given up", "streamed", "piped", "restart"];
  const twoWay = ["answered", "called back into the pool", "subtask", "method", "OBJECT_LOST", "disposed"];
  for (const event of [...outcomes, ...forms, ...twoWay, ...ALL_MOVES, ...others]) {
    assert.ok(tally[event] > 0, `no history had: ${event}`);
  }
});
