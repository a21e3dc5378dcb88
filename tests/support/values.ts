import assert from "node:assert/strict";
import fc from "fast-check";

const codeUnits = (max) => fc.array(fc.integer({ min: 0, max })).map((codes) => String.fromCharCode(...codes));
const text = fc.oneof(fc.string(), codeUnits(0xff), codeUnits(0xffff), fc.constantFrom("\ud800", "a\udc00", "\ufeff"));
const key = fc.oneof(fc.constantFrom("id", "name", "__proto__", "constructor", "toString", "0", "7", ""), text);

const scalar = fc.oneof(
  fc.constantFrom(undefined, null, true, false, -0, NaN, Infinity, 2 ** 31, -(2 ** 31), 2 ** 31 - 1),
  fc.constantFrom(2n ** 63n, 2n ** 63n - 1n, -(2n ** 63n), -(2n ** 63n) - 1n),
  fc.integer(),
  fc.double(),
  fc.bigInt(),
  text,
  fc.date(),
);

function toObject(entries, hasGetter = false) {
  const object = {};
  for (const [name, value] of entries) {
    const field = hasGetter ? { get: () => value } : { value, writable: true };
    Object.defineProperty(object, name, { ...field, enumerable: true, configurable: true });
  }
  return object;
}

/** Values that `structuredClone` accepts: mostly the plain ones that the byte codec takes, and many that it must not. */
export const cloneable = fc.letrec((tie) => {
  const list = fc.array(tie("value"), { maxLength: 5 });
  const entries = fc.array(fc.tuple(key, tie("value")), { maxLength: 5 });
  const rich = fc.oneof(
    fc.sparseArray(tie("value"), { maxLength: 6 }),
    fc.tuple(fc.sparseArray(scalar, { maxLength: 3 }), scalar).map(([array, extra]) => Object.assign(array, { extra })),
    entries.map((fields) => toObject(fields, true)),
    entries.map((fields) => Object.setPrototypeOf(toObject(fields), null)),
    entries.map((fields) => new Map(fields)),
    list.map((items) => new Set(items)),
    fc.uint8Array(),
    fc.float64Array(),
    fc.bigInt64Array(),
  );
  const repeated = tie("value").map((value) => ({ first: value, again: [value] }));
  const circular = list.map((items) => {
    const parent = { items };
    items.push(parent, items);
    return parent;
  });
  return {
    value: fc.oneof(
      { maxDepth: 4, depthIdentifier: "value" },
      { arbitrary: scalar, weight: 4 },
      { arbitrary: list, weight: 3 },
      { arbitrary: entries.map((fields) => toObject(fields)), weight: 3 },
      repeated,
      circular,
      rich,
    ),
  };
}).value;

/** Stricter than `deepStrictEqual`: the order of keys counts, and so does which references are the same object. */
export function assertSameValue(actual, expected, pairs = new Map(), seen = new Set(), path = "value") {
  if (typeof expected !== "object" || expected === null) return assert.ok(Object.is(actual, expected), path);
  if (pairs.has(expected)) return assert.ok(pairs.get(expected) === actual, `${path} is not the earlier object`);
  assert.ok(!seen.has(actual), `${path} is an earlier object`);
  pairs.set(expected, actual);
  seen.add(actual);
  assert.ok(Object.getPrototypeOf(actual) === Object.getPrototypeOf(expected), `the prototype of ${path}`);
  const [actualParts, expectedParts] = [partsOf(actual), partsOf(expected)];
  assert.equal(actualParts.length, expectedParts.length, `the size of ${path}`);
  expectedParts.forEach((part, i) => assertSameValue(actualParts[i], part, pairs, seen, `${path}/${i}`));
}

function partsOf(object) {
  if (object instanceof Date) return [object.getTime()];
  if (object instanceof Map) return [...object].flat();
  if (object instanceof Set || ArrayBuffer.isView(object)) return [...object];
  return Reflect.ownKeys(object).flatMap((name) => [name, Object.getOwnPropertyDescriptor(object, name).value]);
}
