import assert from "node:assert/strict";
import { callback, CloneError, moduleTasks, SharedData } from "@scope/async-task";
import { reactive, rowsOf } from "../fixtures/proxies.ts";
import { classes, Vector } from "../fixtures/shapes.ts";
import { failureOf, testEverywhere } from "../support/executors.ts";
import { fixture, runtime } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("proxies"));
/** One that the byte format takes, and one that it leaves to structured cloning. */
const LENGTHS = [2, 3000];

async function assertRefused(execution, place) {
  const error = await failureOf(execution);
  assert.ok(error instanceof CloneError, `${error}`);
  assert.ok(error.message.includes(`${place} is a Proxy`), error.message);
  assert.match(error.message, /toRaw.*\$state\.snapshot.*toJS/);
}

testEverywhere("a Proxy that cannot be read through is named, with the remedy", async ({ create }) => {
  const executor = create({ tasks });
  const { proxy: revoked, revoke } = Proxy.revocable({}, {});
  revoke();
  const targets = [new Date(), /a/, new Error("hidden"), new Uint8Array(1), new Map(), new Set()];
  for (const value of [revoked, ...targets.map((target) => new Proxy(target, {}))]) {
    await assertRefused(executor.run("echo", { state: [value] }), "input.state[0]");
  }
});

if (runtime !== "browser") {
  testEverywhere("outside browsers a Proxy is refused, whatever its size", async ({ create }) => {
    const executor = create({ tasks });
    for (const length of LENGTHS) {
      await assertRefused(executor.run("echo", { rows: reactive(rowsOf(length)) }), "input.rows");
      await assertRefused(executor.run("makeRows", length), "result");
    }
  });
} else {
  testEverywhere("in a browser a Proxy is read through, whatever its size and role", async ({ create }) => {
    const executor = create({ tasks });
    for (const length of LENGTHS) {
      const rows = rowsOf(length);
      const state = reactive(rows);
      assert.deepEqual(await executor.run("echo", { rows: state }), [{ rows }]);
      assert.deepEqual(await executor.call.echo(1, state), [1, rows]);
      assert.deepEqual(await executor.call.makeRows(length), rows);
      assert.deepEqual(await failureOf(executor.call.throwRows(length)), { rows });
      assert.deepEqual(await executor.call.callBack(callback(reactive), length), rows);
      assert.deepEqual(await executor.call.read(reactive({ shared: new SharedData(state) })), rows);
      const execution = executor.run("returnMessage");
      assert.deepEqual(await execution.channel.sendAndWaitResponse(state), rows);
      await execution;
    }
  });

  testEverywhere("what is behind a Proxy keeps its cycles, collections and transfers", async ({ create }) => {
    const owner = { at: new Date(1) };
    const state = { byId: new Map([[1, owner]]), chosen: new Set([owner]), bytes: Uint8Array.of(7) };
    owner.state = state;
    const [copy] = await create({ tasks }).run("echo", reactive(state), { transfer: [state.bytes.buffer] });
    const copiedOwner = copy.byId.get(1);
    assert.ok(copy.chosen.has(copiedOwner) && copiedOwner.state === copy);
    assert.deepEqual([copiedOwner.at, copy.bytes[0], state.bytes.length], [owner.at, 7, 0]);
  });

  testEverywhere("an instance behind a Proxy keeps its listed class", async ({ create }) => {
    const { call } = create({ tasks: moduleTasks(fixture("shapes"), { classes }) });
    const { byName } = await call.echo(reactive({ byName: new Map([["a", new Vector(3, 4)]]) }));
    assert.equal(byName.get("a").length(), 5);
  });

  testEverywhere("a fault behind a Proxy is named, and not the Proxy", async ({ create }) => {
    const { message } = await failureOf(create({ tasks }).run("echo", reactive({ rows: [{ onClick() {} }] })));
    assert.match(message, /input\.rows\[0\]\.onClick is a function/);
  });
}
