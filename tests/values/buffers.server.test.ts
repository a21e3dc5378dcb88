import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { CloneError, SharedData } from "@scope/async-task";
import tasks, { among, see } from "../fixtures/buffer_tasks.ts";
import { failureOf, range, testEverywhere, testOnWorkers } from "../support/executors.ts";
import { runtime, system } from "../support/runtime.ts";
import { assertSameValue, cloneable } from "../support/values.ts";

const LONG = "long".repeat(5000);
const whole = (text) => Buffer.from(new TextEncoder().encode(text).slice().buffer);
const intact = (text) => `Buffer ${text} in ${text.length}`;

/** One that the byte format takes, and one that has to be cloned. */
const inputsWith = (body) => [{ body }, { body, other: new Map() }];

class Holder {
  constructor(body) {
    this.body = body;
  }
}

class Tagged extends Holder {
  get [Symbol.toStringTag]() {
    return "Tagged";
  }
}

class Emitter extends EventTarget {}

/** How to put a Buffer in a value, and how to find it in the copy. */
const PLACES = {
  "alone": [(body) => body, (copy) => copy],
  "object": [(body) => ({ deep: [{ body }] }), (copy) => copy.deep[0].body],
  "no prototype": [(body) => Object.assign(Object.create(null), { body }), (copy) => copy.body],
  "__proto__": [(body) => Object.fromEntries([["__proto__", body]]), (copy) => Object.values(copy)[0]],
  "instance": [(body) => new Holder(body), (copy) => copy.body],
  "tagged instance": [(body) => new Tagged(body), (copy) => copy.body],
  "key of a Map": [(body) => new Map([[body, 1]]), (copy) => [...copy.keys()][0]],
  "value of a Map": [(body) => new Map([[1, body]]), (copy) => copy.get(1)],
  "Set": [(body) => new Set([1, body]), (copy) => [...copy][1]],
  "sparse array": [(body) => Object.assign([], { 4e9: body }), (copy) => copy[4e9]],
  "field of an array": [(body) => Object.assign([1], { body }), (copy) => copy.body],
  "field of a list of rows": [(body) => Object.assign(range(2000).map(() => ({})), { body }), (copy) => copy.body],
  "end of many numbers": [(body) => [...range(5000), body], (copy) => copy[5000]],
  "many rows": [(body) => range(3000).map((id) => ({ id, body })), (copy) => copy[2999].body],
  "deep": [(body) => range(500).reduce((inner) => [inner], body), (copy) => copy.flat(Infinity)[0]],
  // Bun copies no cause of an error that is not thrown, and refuses any EventTarget.
  ...runtime !== "bun" && {
    "cause": [(cause) => new RangeError("bad", { cause }), (copy) => copy.cause],
    "subclass of the platform": [(body) => Object.assign(new Emitter(), { body }), (copy) => copy.body],
  },
};

testEverywhere("a Buffer arrives as a Buffer with only its own bytes, wherever it sits", async ({ create }) => {
  const executor = create({ tasks });
  for (const [place, [put, find]] of Object.entries(PLACES)) {
    for (const text of ["", "hi", LONG]) {
      for (const body of [among(text), whole(text), Buffer.from(text)]) {
        const { buffer, byteOffset } = body;
        const value = put(body);
        assert.ok(see(find(await executor.run("echo", value))) === intact(text), `${place}, ${text.length} bytes`);
        assert.ok(find(value) === body && body.buffer === buffer && body.byteOffset === byteOffset, place);
      }
    }
  }
});

testEverywhere("a Buffer stays one object in a cycle, and a Uint8Array stays plain", async ({ create }) => {
  const executor = create({ tasks });
  for (const body of [among("hi"), whole("hi")]) {
    for (const input of inputsWith(body)) {
      Object.assign(input, { again: [body, input], plain: new Uint8Array(whole("abcd").buffer, 1, 2) });
      const copy = await executor.run("echo", Object.freeze(input));
      assert.ok(copy.again[0] === copy.body && copy.again[1] === copy);
      assert.deepEqual([see(copy.body), see(copy.plain)], [intact("hi"), "Uint8Array bc in 4"]);
    }
  }
});

testEverywhere("a Buffer that is all of its memory goes on sharing it with other views", async ({ create }) => {
  const executor = create({ tasks });
  const body = whole("hi");
  for (const input of inputsWith(body)) {
    const copy = await executor.run("echo", { ...input, view: new Int8Array(body.buffer), cut: among("x") });
    assert.ok(Buffer.isBuffer(copy.body) && copy.body.buffer === copy.view.buffer);
  }
});

testEverywhere("the rest of a value is copied as it would be without the Buffer", async ({ create, mode }) => {
  const executor = create({ tasks });
  const values = fc.sample(cloneable, { seed: 8, numRuns: 300 });
  assertSameValue((await executor.run("echo", [values, among("hi"), new Map()]))[0], structuredClone(values));

  class Upload extends Blob {
    preview = among("x");
  }
  const error = new RangeError("bad", { cause: {} });
  const rich = [Object.assign(new Date(7), { extra: 1 }), /a/g, Object(1n), error, new ArrayBuffer(2)];
  const [, copy] = await executor.run("echo", [among("hi"), rich]);
  assert.deepEqual(copy, structuredClone(rich));
  assert.equal(copy[3].stack, error.stack);
  const upload = executor.run("echo", [among("hi"), new Upload(["text"])]);
  if (mode === "process") assert.ok(await failureOf(upload) instanceof CloneError);
  else assert.equal(await (await upload)[1].text(), "text");

  for (const refused of [new URL("a:b"), new WeakMap(), Promise.resolve(), new Proxy({}, {}), new SharedData(1)]) {
    assert.ok(await failureOf(executor.run("echo", [among("hi"), new Set([refused])])) instanceof CloneError);
  }
});

const nest = (depth) => range(depth).reduce((inner) => new Holder(inner), whole("hi"));

/** A little less than cloning manages. That depends on the build: Node's gets to 1,900 on Linux, and 1,150 on Windows. */
function cloningDepth() {
  if (system === "linux") return 1800;
  for (let depth = 1800; depth > 0; depth -= 100) {
    try {
      structuredClone(nest(depth + 100));
      return depth;
    } catch { /* The next is shallower. */ }
  }
  assert.fail("nothing nested can be cloned");
}

testOnWorkers("the search for Buffers gets as deep as cloning does", async ({ create }) => {
  let copy = await create({ tasks }).run("echo", nest(cloningDepth()));
  while (copy.body) copy = copy.body;
  assert.equal(see(copy), intact("hi"));
});

testEverywhere("a getter runs once, beside a Buffer or returning one", async ({ create }) => {
  const executor = create({ tasks });
  for (const beside of [undefined, among("hi"), whole("hi")]) {
    let reads = 0;
    const input = {
      beside,
      get body() {
        return among(`read ${++reads}`);
      },
    };
    assert.deepEqual([await executor.run("see", input), reads], [intact("read 1"), 1]);
  }
});

testEverywhere("a Buffer arrives whichever way it goes", async ({ create }) => {
  for (const input of inputsWith(among("hi"))) {
    const executor = create({ tasks, parallelism: 1, setupInput: input });
    const progress = [];
    const talk = executor.run("talk", input, { onProgress: (value) => progress.push(value) });
    // No worker has started, so this one is held.
    talk.channel.send(input);
    const message = await talk.channel.waitMessage();
    talk.channel.send(input);
    const values = [message, ...await talk, ...progress, ...await executor.stream("yieldIt", input).toArray()];
    values.push(await failureOf(executor.run("throwValue", input)));
    const seen = [
      ...values.map(({ body }) => see(body)),
      await executor.run("seeSetup"),
      await executor.run("seeOnRetry", input, { retry: {} }),
      ...await executor.run("seeShared", { ...input, shared: new SharedData(input) }),
      ...await executor.map("see", range(2000).map(() => input)).toArray(),
    ];
    assert.deepEqual(seen, range(2010).map(() => intact("hi")));
  }
});

testEverywhere("a thrown error keeps the Buffers in its fields and causes", async ({ create }) => {
  const executor = create({ tasks });
  for (const text of ["hi", LONG]) {
    const { body, cause, details } = await failureOf(executor.run("fail", { body: among(text) }));
    assert.deepEqual([body, cause.cause, ...cause.parts].map(see), [intact(text), intact(text), intact("part")]);
    // Bun and the newest Node refuse the URL, and with it the field.
    if (await Promise.resolve(new URL("a:")).then(structuredClone).catch(() => false)) {
      assert.equal(see(details.body), intact(text));
    }
  }
});

testEverywhere("a Buffer over transferred memory moves with all of it, also if it has to wait", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  // The first has to wait for the worker. The last is as large as a pool.
  for (const size of [100, 100, Buffer.poolSize]) {
    const body = Buffer.from(new ArrayBuffer(size), 10, 2).fill("hi");
    const execution = executor.run("moveBack", { body, beside: among("x") }, { transfer: [body.buffer] });
    assert.equal(body.buffer.byteLength, 0);
    const back = await execution;
    assert.deepEqual([back.seen, see(back.body), back.body.byteOffset], [`Buffer hi in ${size}`, back.seen, 10]);
  }
});

// Bun has no pool.
if (runtime !== "bun") {
  testEverywhere("a pool that is listed in transfer neither moves nor travels", async ({ create }) => {
    const executor = create({ tasks, parallelism: 1 });
    for (const _ of ["waits", "starts at once"]) {
      const body = Buffer.from("hi");
      assert.ok(body.buffer.byteLength > 2);
      assert.equal(await executor.run("see", { body }, { transfer: [body.buffer] }), intact("hi"));
      assert.equal(`${body}`, "hi");
    }
  });
}

testEverywhere("a Buffer over shared memory stays shared, or is refused", async ({ create, mode }) => {
  const memory = new SharedArrayBuffer(4);
  const written = create({ tasks }).run("write", Buffer.from(memory, 1, 2));
  if (mode === "process") return assert.ok(await failureOf(written) instanceof CloneError);
  await written;
  assert.equal(`${Buffer.from(memory)}`, "\0ok\0");
});
