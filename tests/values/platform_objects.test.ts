import assert from "node:assert/strict";
import { CloneError } from "@scope/async-task";
import { begin, failureOf, range, testEverywhere } from "../support/executors.ts";
import { runtime } from "../support/runtime.ts";

const url = () => new URL("https://example.com/");

class Row {
  constructor(field) {
    this.field = field;
  }
}

testEverywhere("an object of the platform arrives whole or is refused", async ({ create, mode }) => {
  const executor = create();
  const refused = [url(), new Headers(), new Request(url()), new AbortController().signal, new TextEncoder()];
  for (const object of refused) {
    assert.ok(await failureOf(executor.run("echo", object)) instanceof CloneError, `${object}`);
  }
  const blobs = executor.run("echo", [new Blob(["text"])]);
  if (mode === "process") assert.ok(await failureOf(blobs) instanceof CloneError);
  else assert.equal(await (await blobs)[0].text(), "text");
  const file = await executor.run("echo", new File([], "name")).catch((error) => error);
  assert.ok(file instanceof CloneError || file.name === "name");
});

testEverywhere("an object of the platform is found wherever it is", async ({ create }) => {
  const executor = create();
  const cycle = { children: [] };
  cycle.children.push({ parent: cycle }, { parent: cycle, url: url() });
  const inputs = [
    new Map([[url(), 1]]),
    new Map([[1, url()]]),
    new Set([url()]),
    new Row(url()),
    [...range(5000), url()],
    Object.assign([], { 4e9: url() }),
    range(200).reduce((inner) => ({ inner }), url()),
    cycle,
  ];
  for (const input of inputs) assert.ok(await failureOf(executor.run("echo", input)) instanceof CloneError);
  assert.match((await failureOf(executor.run("echo", { rows: [url()] }))).message, /input\.rows\[0\] is a URL/);
});

testEverywhere("an object of the platform is refused in a message, and beside a transfer", async ({ create }) => {
  const executor = create({ parallelism: 1 });
  const { execution, release } = await begin(executor);
  assert.throws(() => execution.channel.send([url()]), CloneError);
  const buffer = new ArrayBuffer(8);
  const waiting = executor.run("echo", { buffer, url: url() }, { transfer: [buffer] });
  assert.ok(await failureOf(waiting) instanceof CloneError);
  if (runtime !== "browser") assert.equal(buffer.byteLength, 8);
  await release();
});

testEverywhere("the search for such objects refuses nothing else, and reads a graph once", async ({ create }) => {
  const executor = create();
  const tagged = Object.assign(Object.create({ [Symbol.toStringTag]: "URL", inherited: url() }), { own: 1 });
  assert.deepEqual(await executor.run("echo", tagged), { own: 1 });
  const diamonds = await executor.run("echo", range(60).reduce((inner) => new Row([inner, inner]), new Map()));
  assert.equal(diamonds.field[0], diamonds.field[1]);
  const clique = range(100).map(() => new Row());
  for (const row of clique) row.field = [...clique];
  assert.equal((await executor.run("echo", clique)).length, 100);
});

if (runtime === "node" || runtime === "deno") {
  testEverywhere("the user's subclass of a platform class arrives as its own fields", async ({ create }) => {
    class Model extends EventTarget {
      name = "mine";
    }
    assert.deepEqual(await create().run("echo", new Model()), { name: "mine" });
  });
}
