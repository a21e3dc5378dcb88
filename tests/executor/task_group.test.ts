import assert from "node:assert/strict";
import { asCancellable, Completer, TaskGroup } from "@scope/async-task";
import { failureOf, range, testEverywhere } from "../support/executors.ts";

const ENDINGS = {
  "its cancellation": [({ task }) => task.cancel(new RangeError("enough")), "RangeError enough"],
  "a failure": [({ trigger }) => trigger.completeError("why"), "AbortError Cancelled by a failure in the TaskGroup"],
};

for (const [how, [end, reason]] of Object.entries(ENDINGS)) {
  testEverywhere(`ending an outer group by ${how} reaches a worker with the same reason`, async ({ create }) => {
    const executor = create({ parallelism: 1, sequential: true });
    const trigger = new Completer(), executions = [];
    let outer;
    const inner = ({ spawn }) => {
      for (const [name, input] of [["untilAborted"], ["note", "the queued task ran"]]) {
        spawn(({ signal }) => executions[executions.length] = executor.run(name, input, { signal }));
      }
    };
    const task = TaskGroup.run((group) => {
      outer = group;
      group.spawn(({ signal }) => TaskGroup.run(inner, { signal }));
      group.spawn(({ signal }) => asCancellable(trigger.promise, signal));
    });
    await executions[0].channel.waitMessage();
    end({ task, trigger });
    assert.equal(await failureOf(task), task.isFailed ? "why" : outer.signal.reason);
    assert.ok(executions.length === 2 && executions.every(({ error }) => error === outer.signal.reason));
    assert.deepEqual(await executor.run("takeLog"), [`aborted: ${reason}`]);
  });
}

testEverywhere("a task's failure in a worker is its group's only error", async ({ create }) => {
  const executor = create();
  const error = await failureOf(TaskGroup.run(({ spawn }) => {
    const check = (n) => spawn(({ signal }) => executor.run("failOn", { n, bad: [7] }, { signal }));
    return Promise.all(range(50).map(check));
  }, { limit: 4 }));
  assert.deepEqual([error instanceof RangeError, error.message], [true, "bad 7"]);
});
