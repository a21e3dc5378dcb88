import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { ByteDecoder } from "../../src/values/byte_decoder.ts";
import { ByteEncoder } from "../../src/values/byte_encoder.ts";
import { BYTES_PER_OBJECT, MAX_OBJECTS, MAX_STRING_LENGTH } from "../../src/values/byte_format.ts";
import { assertSameValue, cloneable } from "../support/values.ts";

const SIZE = 16_384;
const REFUSED = Symbol("refused");
const buffer = new ArrayBuffer(SIZE);
const [encoder, decoder] = [new ByteEncoder(buffer), new ByteDecoder(buffer)];

function roundTrip(value, limit = SIZE) {
  return encoder.encode(value, 3, limit) < 0 ? REFUSED : decoder.decode(3);
}

function largeRoundTrip(value) {
  const bytes = ByteEncoder.encodeLarge(value);
  return bytes ? new ByteDecoder(bytes).decode(0) : REFUSED;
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

test("the codec itself copies typed arrays, with their buffers and whatever shares those", () => {
  const { buffer } = new Uint8Array(32).map((_, index) => 250 + index);
  const copy = roundTrip({ floats: new Float64Array(buffer, 8, 2), rows: [new Int16Array(buffer, 2), buffer] });
  assertSameValue(copy.floats, new Float64Array(buffer, 8, 2));
  assertSameValue(new Uint8Array(copy.rows[1]), new Uint8Array(buffer));
  assert.deepEqual([copy.floats.byteOffset, copy.rows[0].byteOffset, copy.rows[0].length], [8, 2, 15]);
  assert.ok(copy.floats.buffer === copy.rows[1] && copy.rows[0].buffer === copy.rows[1] && copy.rows[1] !== buffer);
});

test("the codec leaves buffers that are shared, resizable or detached to structured cloning", () => {
  const detached = new Uint8Array(4);
  structuredClone(detached, { transfer: [detached.buffer] });
  assert.equal(roundTrip(detached), REFUSED);
  assert.equal(roundTrip(new Uint8Array(new ArrayBuffer(4, { maxByteLength: 8 }))), REFUSED);
  if (globalThis.SharedArrayBuffer) assert.equal(roundTrip(new Uint8Array(new SharedArrayBuffer(4))), REFUSED);
});

if (globalThis.process?.getBuiltinModule) {
  test("a Buffer is copied without the pool around it", () => {
    const part = globalThis.process.getBuiltinModule("node:buffer").Buffer.from([1, 2, 3, 4]).subarray(1, 3);
    assert.deepEqual([...new Uint8Array(roundTrip(part).buffer)], [2, 3]);
  });
}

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
      { constructor: "cannot be assigned where Object.prototype is frozen" },
      new Array(1),
      Object.assign(new Array(1), { extra: 1 }),
      "a".match(/a/),
    ],
    ...[
      new Map(),
      new Set(),
      new DataView(new ArrayBuffer(1)),
      new ArrayBuffer(0),
      2n ** 63n,
      Object(1),
      /a/,
      new Error(),
      Symbol(),
      () => {},
    ],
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

test("rows keep their own keys, whichever rows and values came before them", () => {
  const row = fc.letrec((tie) => ({
    row: fc.array(fc.tuple(fc.constantFrom("a", "b", "0"), tie("cell")), { maxLength: 2 }).map(Object.fromEntries),
    cell: fc.oneof({ maxDepth: 3 }, fc.nat(9), tie("row"), fc.array(tie("row"), { maxLength: 2 })),
  })).row;
  fc.assert(
    fc.property(fc.array(row, { maxLength: 6 }), fc.boolean(), (rows, followsRefusal) => {
      if (followsRefusal) assert.equal(roundTrip([{ b: 1 }, { a: new Map() }]), REFUSED);
      assertSameValue(roundTrip(rows), rows);
    }),
    { seed: 5, numRuns: 1000 },
  );
});

// A page has no such encoding.
if (globalThis.process?.getBuiltinModule) {
  test("a large value that the codec accepts equals structuredClone, and it accepts plenty", () => {
    let accepted = 0;
    fc.assert(
      fc.property(fc.array(cloneable, { minLength: 1, maxLength: 2 }), (cells) => {
        const rows = Array.from({ length: 200 }, (_, id) => ({ id, cell: cells[id % cells.length] }));
        const copy = largeRoundTrip(rows);
        if (copy === REFUSED) return;
        accepted++;
        assertSameValue(copy, structuredClone(rows));
      }),
      { seed: 6, numRuns: 200 },
    );
    assert.ok(accepted > 40, `accepted ${accepted}`);
  });

  test("a large value may have more objects than two bytes can count, and refer back to the last", () => {
    const rows = Array.from({ length: 70_000 }, (_, id) => ({ id }));
    const copy = largeRoundTrip([rows, rows.at(-1)]);
    assert.equal(copy[1], copy[0].at(-1));
    assert.ok(copy[0].length === rows.length && copy[0].every((row, id) => row.id === id));
  });

  test("a large value is refused if it is deep, or mostly something other than objects", () => {
    const nested = (depth) => depth === 0 ? 1 : { inner: nested(depth - 1) };
    assertSameValue(largeRoundTrip(nested(MAX_OBJECTS)), nested(MAX_OBJECTS));
    const wordy = Array.from({ length: 1000 }, () => ({ text: "x".repeat(2 * BYTES_PER_OBJECT) }));
    for (const value of [nested(MAX_OBJECTS + 1), wordy, new Array(100_000).fill(1), new Array(2 ** 32 - 1)]) {
      assert.ok(largeRoundTrip(value) === REFUSED);
    }
  });
}
