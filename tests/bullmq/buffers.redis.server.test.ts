import assert from "node:assert/strict";
import { SharedData } from "@scope/async-task";
import { among, see } from "../fixtures/buffer_tasks.ts";
import { failureOf, OTHER_RUNTIMES, testWithRedis } from "./support.ts";

for (const runtime of OTHER_RUNTIMES) {
  testWithRedis(`a Buffer comes back from ${runtime} as a Buffer with only its own bytes`, async (world) => {
    await world.serveElsewhere(runtime);
    const executor = world.caller();
    const body = among("hi");
    const [first, map, plain] = await executor.run("echo", [body, new Map([[body, 1]]), new Uint8Array(body)]);
    assert.deepEqual([map.get(first), see(plain)], [1, "Uint8Array hi in 2"]);
    const thrown = await failureOf(executor.run("throwIt", { body }));
    const { word } = await executor.run("lookUp", { words: new SharedData([body]), at: 0 });
    for (const copy of [first, thrown.body, word]) assert.equal(see(copy), "Buffer hi in 2");
  });
}
