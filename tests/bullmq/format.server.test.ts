import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { TimeoutError } from "../../src/base/errors.ts";
import { readJob, readParcel, writeParcel } from "../../src/bullmq/format/documents.ts";
import { decodeValue } from "../../src/bullmq/format/value_decoder.ts";
import { encodeValue } from "../../src/bullmq/format/value_encoder.ts";
import { assertSameValue, cloneable } from "../support/values.ts";

const fixture = JSON.parse(readFileSync("tests/fixtures/bullmq/version_1.json", "utf8"));

/** Through UTF-8, as in Redis. */
function roundTrip(value, errors) {
  return decodeValue(JSON.parse(Buffer.from(JSON.stringify(encodeValue(value))).toString()), { errors });
}

test("a stored value opens as its structured clone", () => {
  const property = fc.property(cloneable, (value) => assertSameValue(roundTrip(value), structuredClone(value)));
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("views keep their type, their place and the buffer that they share", () => {
  const types = [Int8Array, Uint8ClampedArray, Int16Array, Uint32Array, Float32Array, BigUint64Array, DataView];
  const views = fc.tuple(
    fc.uint8Array({ minLength: 32, maxLength: 40 }),
    fc.constantFrom(...types),
    fc.nat(2),
    fc.nat(2),
  );
  const property = fc.property(views, ([{ buffer }, View, at, length]) => {
    const view = new View(buffer, at * 8, length);
    const copy = roundTrip({ view, buffer });
    assert.ok(copy.view instanceof View && copy.view.buffer === copy.buffer);
    assert.deepEqual([copy.view.byteOffset, copy.view.byteLength], [view.byteOffset, view.byteLength]);
    assert.deepEqual(new Uint8Array(copy.buffer), new Uint8Array(buffer));
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});

test("patterns, boxed values and instances open as their structured clones", () => {
  class Point {
    x = 1;
    get [Symbol.toStringTag]() {
      return "Point";
    }
  }
  class Index extends Map {}
  const values = [Object(-0), Object("text"), Object(false), Object(2n)];
  for (const value of [...values, new Point(), new Index([[1, 2]]), Object.assign(new Array(1), { named: 1 })]) {
    assert.deepEqual(roundTrip(value), structuredClone(value));
  }
  for (const pattern of [/a[/\n]\ud800/dgimsy, new RegExp("\n/"), new RegExp("")]) {
    assert.ok(roundTrip(pattern) instanceof RegExp);
    assert.equal(`${roundTrip(pattern)}`, `${structuredClone(pattern)}`);
  }
});

test("a Buffer is stored without the pool around it", () => {
  const copy = roundTrip(Buffer.from("secret: public").subarray(8));
  assert.deepEqual(new Uint8Array(copy.buffer), new TextEncoder().encode("public"));
});

test("a Buffer is stored as a Uint8Array with one more part, which an older release does not read", () => {
  const { result } = JSON.parse(readFileSync("tests/fixtures/bullmq/buffers.json", "utf8"));
  const { value } = readParcel(JSON.stringify(result), Infinity);
  const text = Buffer.from("hi");
  assertSameValue(value, [text, text, new Uint8Array(text)]);
  assert.deepEqual(JSON.parse(writeParcel(value, { role: "result", taskName: "echo", limit: Infinity })), result);
});

test("neither depth nor a huge sparse array is any trouble", () => {
  let list = null;
  for (let i = 0; i < 50_000; i++) list = { next: list };
  let depth = 0;
  for (let node = roundTrip(list); node; node = node.next) depth++;
  assert.equal(depth, 50_000);
  const sparse = decodeValue([[1], ["sparse", 2 ** 32 - 1, "5", true]]);
  assert.deepEqual([sparse.length, Object.keys(sparse)], [2 ** 32 - 1, ["5"]]);
});

test("an error keeps its class, stack, fields and causes, and loses only what cannot be stored", () => {
  const inner = new DOMException("gone", "NotFoundError");
  const error = Object.assign(new AggregateError([inner, 1n], "several", { cause: inner }), { socket: { close() {} } });
  error.self = error;
  const copy = roundTrip(error);
  assert.ok(copy instanceof AggregateError && copy.cause instanceof DOMException);
  assert.deepEqual([copy.message, copy.stack, copy.cause.name, copy.errors[1]], [
    "several",
    error.stack,
    inner.name,
    1n,
  ]);
  assert.ok(copy.self === copy && copy.errors[0] === copy.cause);
  assert.deepEqual(Object.keys(copy), ["self"]);
});

test("a class of errors is matched by its name, wherever it is listed", () => {
  const define = () => {
    class Base extends RangeError {}
    class Leaf extends Base {}
    class Other extends Error {}
    return { Base, Leaf, Other };
  };
  const [sender, { Base, Leaf, Other }] = [define(), define()];
  const classOf = (errors) => roundTrip(new sender.Leaf("x"), errors).constructor;
  assert.deepEqual([[Other, Base, Leaf], [Other, Base], [Other]].map(classOf), [Leaf, Base, RangeError]);
  const namesake = { TimeoutError: class extends Error {} }.TimeoutError;
  assert.ok(roundTrip(new TimeoutError("x"), [namesake]) instanceof TimeoutError);
});

test("what cannot be stored is named with its place", () => {
  const detached = new ArrayBuffer(1);
  structuredClone(detached, { transfer: [detached] });
  const cases = [
    [{ a: [0, { "b c": () => {} }] }, /^TypeError: value\.a\[1\]\["b c"\] is a function/],
    [new Map([[1, 2], [3, Symbol()]]), /value\.values\(\)\[1\] is a symbol/],
    [[new WeakMap()], /value\[0\] is a WeakMap/],
    [{ later: Promise.resolve() }, /value\.later is a Promise/],
    [new Proxy({}, {}), /value is a Proxy/],
    [new Uint8Array(new SharedArrayBuffer(1)), /value\.buffer is shared memory/],
    [detached, /detached/i],
  ];
  for (const [value, pattern] of cases) assert.throws(() => encodeValue(value), pattern);
});

test("malformed data is refused with the reason", () => {
  const cases = [
    [{}, /expected a value/],
    [[[1]], /index of a node, found 1/],
    [[["length"]], /tag of a scalar/],
    [[["bigint", "1n"]], /hexadecimal/],
    [[[1], ["object", "key"]], /expected a slot/],
    [[[1], ["view", "Function", [2], 0, 0], ["buffer", ""]], /type of a view/],
    [[[1], ["view", "Uint8Array", 1e9, 0, 0]], /expected a buffer/],
    [[[1], ["view", "Uint16Array", [2], 0, 1], ["buffer", "AAA="]], /whole number, found 0.5/],
    [[[1], ["buffer", "?"]], /base64/],
    [[[1], ["sparse", 2 ** 32]], /length of an array/],
    [[[1], ["shared", "other"]], /that the job lists/],
  ];
  for (const [stored, pattern] of cases) assert.throws(() => decodeValue(stored), pattern);
});

test("damaged data opens as plain data or throws, and changes no prototype", () => {
  const junk = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constantFrom("__proto__", "constructor", "length", [1], [2]));
  const prototypes = () => [Object, Array, Error, Map].map(({ prototype }) => Reflect.ownKeys(prototype));
  const before = prototypes();
  const outcomes = new Set();
  const property = fc.property(fc.constantFrom("result", "error"), fc.nat(), fc.nat(), junk, (name, i, j, part) => {
    const stored = structuredClone(fixture[name].value);
    const node = stored[i % stored.length];
    node[j % node.length] = part;
    let value;
    try {
      value = decodeValue(stored);
    } catch (error) {
      return void outcomes.add(error instanceof Error ? "refused" : error);
    }
    // Only data can be stored again.
    outcomes.add(encodeValue(value) && "opened");
  });
  fc.assert(property, { seed: 3, numRuns: 3000 });
  assert.deepEqual([[...outcomes].sort(), prototypes()], [["opened", "refused"], before]);
});

test("what version 1 stored still opens", () => {
  class ParseError extends Error {}
  const open = (name) => readParcel(JSON.stringify(fixture[name]), Infinity, [ParseError]);
  const { value, time } = open("result");
  const { scalars, holes, map, dates, pattern, boxed, views: [words, bytes, buffer] } = value;
  assert.deepEqual(scalars, [null, true, 1.5, "a\ud800", undefined, -0, NaN, Infinity, -Infinity, -(2n ** 64n)]);
  assert.deepEqual([holes.length, Object.entries(holes)], [3, [["1", "one"], ["extra", false]]]);
  assert.deepEqual([time, map.get(scalars), pattern, boxed], [1.5, new Set([1, "1"]), /a+\//gu, Object(7n)]);
  assert.deepEqual(dates.map((date) => date.getTime()), [86_400_000, NaN]);
  assert.deepEqual([words, bytes.getUint8(0)], [new Uint16Array([0x0403, 0x0605]), 1]);
  assert.ok(words.buffer === buffer && bytes.buffer === buffer);
  assert.equal(Object.getOwnPropertyDescriptor(value, "__proto__").value, value);

  const error = open("error").value;
  assert.ok(error instanceof ParseError && error.cause instanceof TimeoutError);
  assert.deepEqual([error.message, error.stack, { ...error }], ["Cannot parse", "at parse", { line: 7 }]);

  const job = readJob(fixture.job, Infinity);
  const input = decodeValue(job.input, { shared: new Map([[job.shared[0], open("shared").value]]) });
  assert.deepEqual([input, job.timeout, job.progress], [{ words: ["parallel", "serial"], at: 1 }, 60_000, true]);
});

test("this release writes values as version 1 did, so that older machines can read them", () => {
  assert.deepEqual(encodeValue(decodeValue(fixture.result.value)), fixture.result.value);
});

test("an error whose name comes from a private field keeps that name", () => {
  class HttpError extends Error {
    #status = 404;
    get name() {
      return `Http${this.#status}Error`;
    }
  }
  const error = roundTrip(new HttpError(), [HttpError]);
  assert.deepEqual([error instanceof HttpError, error.name], [true, "Http404Error"]);
});
