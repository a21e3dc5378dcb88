// Takes each reference out of an input, which is a SharedData or a callback, and puts what stands for it in its place.
import { orElse } from "../base/untrusted.ts";
import { type CallbackTarget, isCallbackInUse, targetOf } from "./callback.ts";
import { forEachChild, type Key, shallowCopy } from "./containers.ts";
import { isObject, isPlain, isReference, kindOf } from "./kinds.ts";
import { isSharedDataInUse, SharedData, type SharedValue } from "./shared_data.ts";
import { rewrite, type Rewriter, search } from "./walk.ts";

type Container = Record<PropertyKey, unknown>;
type Gap = [container: Container, key: Key];
type Reference = SharedValue | CallbackTarget;

/**
 * The input, then three entries for each gap that a reference left: the container, the key and the id. Cloning keeps
 * identity within one value, so the containers arrive as the very objects that are in the input. If the input itself
 * is the gap, its container is `null`.
 */
export type PackedInput = [input: unknown, ...gaps: unknown[]];

export interface Packing {
  readonly packed: PackedInput;
  readonly shared: SharedValue[];
  readonly callbacks: readonly CallbackTarget[];
}

const NO_CALLBACKS: readonly CallbackTarget[] = [];

/** Has the containers copied that lead to a reference, which itself stays in its place for now. */
const COPY_HOLDERS: Rewriter = {
  enters: (_, kind) => isPlain(kind),
  replace: (object, kind) => isReference(kind) ? object : undefined,
};

/** Returns `undefined` if the input holds no reference. The input itself is left as it is. */
export function packInput(input: unknown): Packing | undefined {
  if (!isObject(input) || !areReferencesInUse()) return undefined;
  const kind = kindOf(input);
  if (isReference(kind)) {
    const reference = referenceBehind(input);
    return toPacking([undefined, null, "", reference.id], [reference]);
  }
  if (!isPlain(kind)) return undefined;
  // The usual input has no container in it, and needs no walk.
  const { keys, holdsContainer } = lookInto(input);
  if (!holdsContainer) {
    if (keys.length === 0) return undefined;
    const copy = shallowCopy(input, kind) as Container;
    return leaveGaps(copy, keys.map((key) => [copy, key]));
  }
  if (!holdsReference(input)) return undefined;
  const { value, copies } = rewrite(input, COPY_HOLDERS);
  return leaveGaps(value, copies.flatMap((copy) => lookInto(copy).keys.map((key): Gap => [copy as Container, key])));
}

/** Whether `input` has to be packed, or searching it fails. */
export function mayHoldReference(input: unknown): boolean {
  return isObject(input) && areReferencesInUse() && orElse(() => holdsReference(input), true);
}

export function unpackInput(packed: PackedInput, lookUp: (id: number) => unknown): unknown {
  if (packed[1] === null) return lookUp(packed[3] as number);
  for (let i = 1; i < packed.length; i += 3) {
    (packed[i] as Container)[packed[i + 1] as string] = lookUp(packed[i + 2] as number);
  }
  return packed[0];
}

/** Changes the id of each gap, for an input that is passed on to another thread. */
export function renumberGaps(packed: PackedInput, renumber: (id: number) => number): void {
  for (let i = 3; i < packed.length; i += 3) packed[i] = renumber(packed[i] as number);
}

export function isCallbackId(id: number): boolean {
  return id < 0;
}

function areReferencesInUse(): boolean {
  return isSharedDataInUse() || isCallbackInUse();
}

function holdsReference(input: object): boolean {
  return search(input, (_, kind) => isReference(kind) ? "stop" : isPlain(kind) ? "enter" : "skip");
}

/** The keys at which a plain container has a reference, and whether it holds another such container. */
function lookInto(container: object): { keys: Key[]; holdsContainer: boolean } {
  const found = { keys: [] as Key[], holdsContainer: false };
  forEachChild(container, Array.isArray(container) ? "array" : "plain object", (child, key) => {
    if (!isObject(child)) return;
    const kind = kindOf(child);
    if (isReference(kind)) found.keys.push(key);
    else if (isPlain(kind)) found.holdsContainer = true;
  });
  return found;
}

/** Takes the references out of containers in `input`, which are copies. */
function leaveGaps(input: object, gaps: Gap[]): Packing {
  // Both arrays are kept while the task waits, and one that grows by `push` takes several times the memory.
  const packed = new Array(1 + 3 * gaps.length) as PackedInput;
  packed[0] = input;
  const references = gaps.map(([container, key], index) => {
    const reference = referenceBehind(container[key] as object);
    container[key] = undefined;
    packed[3 * index + 1] = container;
    packed[3 * index + 2] = key;
    packed[3 * index + 3] = reference.id;
    return reference;
  });
  return toPacking(packed, references);
}

function referenceBehind(face: object): Reference {
  if (!(face instanceof SharedData)) return targetOf(face)!;
  const value = SharedData.internals.valueBehind(face);
  if (value.isDisposed) throw new Error("its SharedData is disposed. Create a new one.");
  return value;
}

function toPacking(packed: PackedInput, references: Reference[]): Packing {
  if (!references.some(isCallbackTarget)) {
    return { packed, shared: references as SharedValue[], callbacks: NO_CALLBACKS };
  }
  const shared = references.filter((reference): reference is SharedValue => !isCallbackTarget(reference));
  return { packed, shared, callbacks: references.filter(isCallbackTarget) };
}

function isCallbackTarget(reference: Reference): reference is CallbackTarget {
  return isCallbackId(reference.id);
}
