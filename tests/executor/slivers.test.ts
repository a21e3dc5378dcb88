// A small view of a large buffer brings all of it, and the executor says so.
import assert from "node:assert/strict";
import { Task } from "@scope/async-task";
import plain from "../fixtures/plain_served.ts";
import { range, testOnWorkers, testWithBoard } from "../support/executors.ts";

const SIZE = 2 ** 21;

/** Runs `use` on a new executor, and resolves to what that has warned of. */
async function warningsOf(create, use) {
  const warnings = [];
  await use(create({ tasks: plain, logger: (level, message) => level === "warn" && warnings.push(message) }));
  await Task.sleep(0);
  return warnings;
}

testOnWorkers("a map over subarrays keeps their buffers, and warns once with the remedies", async ({ create }) => {
  const array = new Uint8Array(SIZE);
  const parts = range(4).map((n) => array.subarray(n * 1000, n * 1000 + 1000));
  const warnings = await warningsOf(create, async (executor) => {
    for (const [part] of await executor.map("list", parts).toArray()) assert.equal(part.buffer.byteLength, SIZE);
  });
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /small part of a large ArrayBuffer.*slice.*SharedData.*SharedArrayBuffer/);
});

testOnWorkers("so does one inside an input, or in a result", async ({ create }) => {
  const view = new DataView(new ArrayBuffer(SIZE), 0, 8);
  assert.equal((await warningsOf(create, (executor) => executor.call.add({ rows: [view] }, ""))).length, 1);
  assert.equal((await warningsOf(create, (executor) => executor.call.firstOf(8))).length, 1);
});

testOnWorkers("a buffer that is small, covered or moved gets no warning", async ({ create }) => {
  const [array, moved] = range(2).map(() => new Uint8Array(SIZE));
  const rows = (count) => range(count).map((n) => array.subarray(n * SIZE / count, (n + 1) * SIZE / count));
  const inputs = [new Uint8Array(2 ** 16).subarray(0, 1), array, rows(16), rows(128), [
    array.subarray(0, 1),
    array.buffer,
  ]];
  const warnings = await warningsOf(create, async (executor) => {
    for (const input of inputs) await executor.call.byteLengths(input);
    await executor.with({ transfer: [moved.buffer] }).byteLengths(moved.subarray(0, 1));
  });
  assert.deepEqual(warnings, []);
});

testWithBoard("nor does shared memory", async ({ create }) => {
  const part = new Uint8Array(new SharedArrayBuffer(SIZE), 0, 8);
  assert.deepEqual(await warningsOf(create, (executor) => executor.call.byteLengths(part)), []);
});
