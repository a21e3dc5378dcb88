// Every wait for a worker has a bound, and a program lives exactly as long as it waits.
import assert from "node:assert/strict";
import { test } from "node:test";
import { runProgram } from "../support/process.ts";
import { runtime } from "../support/runtime.ts";

for (const sharedMemory of [true, false]) {
  const lane = sharedMemory ? "shared" : "message";

  const linesOf = async (program, options) => {
    const all = JSON.stringify({ sharedMemory, startTimeout: 1e9, ...options });
    const { code, stdout, stderr } = await runProgram("programs/endings", [program, all]);
    assert.equal(code, 0, stderr);
    return stdout.trim().split("\n");
  };

  test(`close settles while a worker sits in a native call [${lane}]`, async () => {
    assert.deepEqual(await linesOf("closeBlocked"), ["closed"]);
  });

  test(`a task fails when its worker exits, though a native call keeps the thread [${lane}]`, async () => {
    assert.deepEqual(await linesOf("exitBlocked"), ["WORKER_CRASHED"]);
  });

  test(`close settles when a task has replaced the write of its output [${lane}]`, async () => {
    assert.deepEqual(await linesOf("mutedOutput"), ["closed"]);
  });

  test(`close settles when the host has replaced the write of its output [${lane}]`, async () => {
    assert.equal((await linesOf("mutedHost")).at(-1), "closed");
  });

  test(`a key that is held in a native call fails the next task, and is free after the call [${lane}]`, async () => {
    const [refusal, later] = await linesOf("keyBlocked", { killAfter: 0, startTimeout: 3000 });
    assert.match(refusal, /an earlier task of its key may still be running in worker 1/);
    assert.equal(later, "ran");
  });

  test(`a wait for room keeps the program alive [${lane}]`, async () => {
    assert.deepEqual(await linesOf("waitBehindCancelled", { maxQueue: 0 }), ["done"]);
  });

  if (runtime !== "bun") {
    test(`a read from a transferred stream keeps the program alive [${lane}]`, async () => {
      assert.deepEqual(await linesOf("readStream"), ["late"]);
    });

    // On Bun, the figure is not the worker's own.
    test(`a worker frees the inputs of cancelled tasks while its running task goes on [${lane}]`, async () => {
      const [growth] = await linesOf("cancelledInputs");
      assert.ok(Number(growth) < 2e6, `its heap grew by ${growth} bytes`);
    });
  }
}
