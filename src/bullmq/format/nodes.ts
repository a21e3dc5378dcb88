// The stored form of a value, which docs/bullmq.md specifies. Later releases must read it, so nothing here may change
// its meaning. It is a flat table, so that neither a cycle nor any depth needs recursion.

/** A JSON scalar as itself, `[index]` for a node, or a tagged scalar such as `["bigint", "ff"]`. */
export type Slot = null | boolean | number | string | [index: number] | [tag: string, text?: string];

/** An object: its tag, and then its parts. */
export type Node = [tag: string, ...parts: unknown[]];

/** The value, and then each object in it. The first node has the index 1. */
export type StoredValue = [root: Slot, ...nodes: Node[]];

/** The last part of the view of a `Buffer`. A release that does not know it reads no further, and makes a `Uint8Array`. */
export const BUFFER_MARK = "Buffer";

/** Whether a value needs a reader that knows the user's classes. */
export function holdsInstances(stored: StoredValue): boolean {
  return stored.some((node, index) => index > 0 && /^(instance|encoded)$/.test((node as Node)[0]));
}

/** The views of an `ArrayBuffer`. Stored data can name no other global. */
export const VIEW_TYPES: readonly string[] = [
  "DataView",
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float16Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
];
