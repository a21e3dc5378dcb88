import assert from "node:assert/strict";
import { runChaos } from "../support/chaos.ts";
import { hasSharedMemory, MODES, testInMode } from "../support/executors.ts";

for (const [mode, options] of Object.entries(MODES).filter(([mode]) => mode !== "shared" || hasSharedMemory)) {
  testInMode(mode, "in chaos each task settles once, with its own result, and runs at most once", async () => {
    const tally = await runChaos({ seed: 7, count: 6000, faultEvery: 200, options, hasSharedMemory });
    assert.ok(tally.plainModules > 0 && tally.callbacks > 0 && tally.methods > 0);
    const seen = JSON.stringify(tally);
    assert.ok(
      tally.ok > 3000 && tally.thrown > 0 && tally.cancelled > 0 && tally.TIMEOUT > 0 && tally.restarts > 0,
      seen,
    );
  });
}
