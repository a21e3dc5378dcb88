import assert from "node:assert/strict";
import { test } from "node:test";
import { AsyncExecutor } from "@scope/async-task";
import { failureOf, MODES, testInMode } from "../support/executors.ts";
import { runProgram } from "../support/process.ts";
import { fixture } from "../support/runtime.ts";

const CASES = [
  ["an idle object keeps no program alive, and its call does", "an idle object", "2"],
  ["an object is freed when its last method is collected", "a handle that is dropped", "1\ndropped disposed at 1"],
  ["a disposed object keeps no closed executor", "an executor that is done with", "collected"],
  ["no callback is kept but those that an object holds", "callbacks that are done with", "[ 1 ]"],
  ["a callback runs in the context of the call", "the caller's context", "request-0 request-1 request-2"],
  ["a module that looks at process.argv loads, and is not the program", "a module that is also a program", "false"],
];

for (const [title, name, expected] of CASES) {
  for (const [mode, options] of Object.entries(MODES)) {
    testInMode(mode, title, async () => {
      const drawn = { ...options, parallelism: Math.min(options.parallelism, 1) };
      const { code, stdout, stderr } = await runProgram("programs/two_way", [name, JSON.stringify(drawn)]);
      assert.deepEqual([code, stdout.trim()], [0, expected], stderr);
    });
  }
}

test("a task that nests executors too deeply is told of the limit, and of subtasks", async () => {
  await using executor = new AsyncExecutor({ worker: fixture("nesting"), parallelism: 1 });
  assert.equal(await executor.run("descend", 2), "bottom");
  assert.match((await failureOf(executor.run("descend", 3))).message, /nested 3 levels deep.*context\.call/);
});
