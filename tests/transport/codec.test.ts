import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { ByteDecoder } from "../../src/transport/byte_decoder.ts";
import { ByteEncoder } from "../../src/transport/byte_encoder.ts";
import { MAX_OBJECTS, MAX_STRING_LENGTH } from "../../src/transport/byte_format.ts";
import { assertSameValue, cloneable } from "../support/values.ts";

const SIZE = 16_384;
const REFUSED = Symbol("refused");
const buffer = new ArrayBuffer(SIZE);
const [encoder, decoder] = [new ByteEncoder(buffer), new ByteDecoder(buffer)];

function roundTrip(value, limit = SIZE) {
  return encoder.encode(value, 3, limit) < 0 ? REFUSED : decoder.decode(3);
}

test("whatever the codec accepts equals structuredClone, and it accepts plenty", () => {
  let accepted = 0;
  fc.assert(
    fc.property(cloneable, (value) => {
      const copy = roundTrip(value);
      if (copy === REFUSED) return;
      accepted++;
      assertSameValue(copy, structuredClone(value));
    }),
    { seed: 1, numRuns: 3000 },
  );
  assert.ok(accepted > 1000, `accepted ${accepted}`);
});

test("the codec itself copies awkward plain values", () => {
  const shared = { a: 1 };
  const cycle = [shared, shared];
  cycle.push(cycle);
  const values = [
    -0,
    NaN,
    -(2n ** 63n),
    { missing: undefined },
    [undefined],
    "\ud800",
    "é\0",
    { "ключ": 1 },
    new Date(NaN),
  ];
  for (const value of [...values, cycle, { ab: 1, aab: 2, abb: 3, "": 4 }]) assertSameValue(roundTrip(value), value);
});

test("the codec refuses what it would not copy exactly, and runs no getter", () => {
  let reads = 0;
  const withGetter = {
    get value() {
      return reads++;
    },
  };
  const refused = [
    ...[
      withGetter,
      JSON.parse('{"__proto__":1}'),
      new Array(1),
      Object.assign(new Array(1), { extra: 1 }),
      "a".match(/a/),
    ],
    ...[new Map(), new Set(), new Uint8Array(1), 2n ** 63n, Object(1), /a/, new Error(), Symbol(), () => {}],
    Object.create(Date.prototype),
    (function () {
      return arguments;
    })(),
  ];
  for (const value of refused) assert.equal(roundTrip([value]), REFUSED);
  assert.equal(reads, 0);
});

test("the codec's limits are exact", () => {
  for (const letter of ["a", "Ā"]) {
    assert.equal(roundTrip(letter.repeat(MAX_STRING_LENGTH)), letter.repeat(MAX_STRING_LENGTH));
    assert.equal(roundTrip(letter.repeat(MAX_STRING_LENGTH + 1)), REFUSED);
  }
  const objects = (count) => Array.from({ length: count - 1 }, () => ({}));
  assertSameValue(roundTrip(objects(MAX_OBJECTS)), objects(MAX_OBJECTS));
  assert.equal(roundTrip(objects(MAX_OBJECTS + 1)), REFUSED);
});

test("the encoder never writes past its limit", () => {
  const bytes = new Uint8Array(buffer);
  fc.assert(
    fc.property(cloneable, fc.integer({ min: 3, max: 120 }), (value, limit) => {
      bytes.fill(0xaa, limit, limit + 600);
      const copy = roundTrip(value, limit);
      assert.ok(bytes.subarray(limit, limit + 600).every((byte) => byte === 0xaa));
      if (copy !== REFUSED) assertSameValue(copy, structuredClone(value));
    }),
    { seed: 3, numRuns: 2000 },
  );
});
