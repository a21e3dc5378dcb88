import assert from "node:assert/strict";
import { test } from "node:test";
import { runProgram } from "./support/process.ts";

const runExample = (name, ...args) => runProgram(`../../examples/${name}/main`, args);
const verdicts = (stdout) =>
  [...stdout.matchAll(/^PrimeChecker\((-?\d+)\)\[completed\]\{ result: (\w+);/gm)].map((m) => `${m[1]} ${m[2]}`);

test("the primes example checks its four numbers on two workers, and logs", async () => {
  const { code, stdout } = await runExample("primes");
  assert.equal(code, 0);
  assert.deepEqual(verdicts(stdout), ["8779 true", "1046527 true", "3139581 false", "16769023 true"]);
  assert.match(stdout, /\[primes\] worker \d started/);
});

test("the primes example checks its arguments, and refuses what is no whole number", async () => {
  assert.deepEqual(verdicts((await runExample("primes", "4", "2", "1", "-7", "49")).stdout), [
    "4 false",
    "2 true",
    "1 false",
    "-7 false",
    "49 false",
  ]);
  const { code, stderr } = await runExample("primes", "7", "2.5");
  assert.deepEqual([code, /Cannot check "2\.5"/.test(stderr)], [2, true]);
});

test("the spell check example suggests real words, and gives both times", async () => {
  const { code, stdout, stderr } = await runExample("spell_check", "paralel", "Worker");
  assert.equal(code, 0, stderr);
  assert.match(stdout, /^paralel +parallel\nworker +worker\n/);
  assert.match(stdout, /against 27\d,\d{3}\nplain loop: \d+ ms .*: \d+ ms/);
});
