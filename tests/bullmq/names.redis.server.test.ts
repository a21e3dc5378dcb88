// Ids and names that differ never meet in one job.
import assert from "node:assert/strict";
import fc from "fast-check";
import { failureOf, testWithRedis } from "./support.ts";

const PARTS = [
  "\ud83d",
  "\ud83e",
  "\ude00",
  "\ufffd",
  "%",
  "d83d",
  "3a",
  ":",
  "lock",
  "meta",
  "0",
  "-",
  "\0",
  " ",
  "A",
  "a",
];

testWithRedis("each id is a job of its own, even with half of a character", async (world) => {
  await world.serve({ concurrency: 8 });
  const executor = world.caller();
  const id = fc.array(fc.constantFrom(...PARTS), { minLength: 1, maxLength: 3 }).map((parts) => parts.join(""));
  const ids = [...new Set([...PARTS, ...fc.sample(id, { seed: 3, numRuns: 500 })])];
  await Promise.all(ids.map((id) => executor.submit("echo", id, { id })));
  assert.deepEqual(await Promise.all(ids.map((id) => executor.result(id))), ids);
});

testWithRedis("a task, a queue or a prefix with half of a character is refused", async (world) => {
  const executor = world.caller({ tasks: undefined });
  for (const error of await Promise.all([executor.run("a\ud83d"), executor.submit("a\ud83d")].map(failureOf))) {
    assert.ok(error instanceof TypeError);
    assert.match(error.message, /its name holds half of a character/);
  }
  for (const option of ["queue", "prefix"]) {
    assert.throws(() => world.caller({ [option]: "a\ud83d" }), /half of a character/);
  }
});

testWithRedis("a queue may have any other name", async (world) => {
  const options = { queue: "é 😀 *" };
  await world.serve(options);
  assert.equal(await world.caller(options).run("echo", 1), 1);
});
