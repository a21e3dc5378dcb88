// How long a value would take to copy, told from its shape. Timing a real copy could cost more than the whole loop.
import { forEachChild } from "../values/containers.ts";
import { isContainer, isObject, isReference, kindOf } from "../values/kinds.ts";

// Both halves of a structured clone, in milliseconds. The runtimes are within a factor of about two of these.
const OBJECT_MS = 0.0005;
const VALUE_MS = 0.00003;
const STRING_MS = 0.0001;
const BINARY_MS = 0.002;
const BYTE_MS = 0.0000005;

export interface Weight {
  /** It is a lower bound once it is above the limit. */
  readonly ms: number;
  /** Whether what has been looked at holds a bare function or a symbol, at which a copy would fail. */
  readonly isFaulty: boolean;
  /** A SharedData or a callback. */
  readonly holdsReference: boolean;
}

/** Looks at `root` until the time of its copy is known to be above `limitMs`. */
export function weigh(root: unknown, limitMs: number): Weight {
  const weight = { ms: 0, isFaulty: false, holdsReference: false };
  // It grows while it is iterated.
  const objects = new Set<object>();
  const add = (value: unknown): void => {
    weight.ms += typeof value === "string" ? STRING_MS + value.length * BYTE_MS : VALUE_MS;
    if (!isObject(value)) {
      weight.isFaulty ||= typeof value === "function" || typeof value === "symbol";
      return;
    }
    if (weight.ms > limitMs || objects.has(value)) return;
    weight.ms += OBJECT_MS;
    objects.add(value);
  };
  add(root);
  for (const object of objects) {
    if (weight.ms > limitMs) break;
    const kind = kindOf(object);
    const leastMs = lengthOf(object, kind) * VALUE_MS;
    if (isReference(kind)) weight.holdsReference = true;
    // A view takes its whole buffer along.
    else if (ArrayBuffer.isView(object)) add(object.buffer);
    else if (object instanceof ArrayBuffer) weight.ms += BINARY_MS + object.byteLength * BYTE_MS;
    else if (leastMs > limitMs) weight.ms += leastMs;
    else if (isContainer(kind)) forEachChild(object, kind, add);
  }
  return weight;
}

/** The mean time for a value of `list`, of which those from `from` up to `to` are samples. */
export function weighEach(list: ArrayLike<unknown>, from: number, to: number, limitMs: number): number {
  if (ArrayBuffer.isView(list)) return 8 * BYTE_MS;
  const count = Math.min(to - from, 16);
  const samples = Array.from({ length: count }, (_, i) => list[from + Math.floor(i * (to - from) / count)]);
  return count && (weigh(samples, count * limitMs + 1e-3).ms - OBJECT_MS) / count;
}

function lengthOf(object: object, kind: string): number {
  if (kind === "array") return (object as unknown[]).length;
  return kind === "Map" || kind === "Set" ? (object as Set<unknown>).size : 0;
}
