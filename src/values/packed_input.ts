// Takes each SharedData out of an input on the host, and puts the worker's copy in its place.
import { orElse } from "../base/untrusted.ts";
import { forEachChild, shallowCopy } from "./containers.ts";
import { type ContainerKind, isObject, isPlain, kindOf } from "./kinds.ts";
import { isSharedDataInUse, SharedData, type SharedValue } from "./shared_data.ts";
import { rewrite, type Rewriter, search } from "./walk.ts";

type Container = Record<PropertyKey, unknown>;

/**
 * The input, then three entries for each gap that a SharedData left: the container, the key and the id. Cloning keeps
 * references within one value, so the containers arrive as the very objects that are in the input. If the input itself
 * is the gap, its container is `null`.
 */
export type PackedInput = [input: unknown, ...gaps: unknown[]];

interface Packing {
  readonly packed: PackedInput;
  readonly values: SharedValue[];
}

/** Has the containers copied that lead to a SharedData, which itself stays in its place for now. */
const COPY_HOLDERS: Rewriter = {
  enters: (_, kind) => isPlain(kind),
  replace: (object, kind) => kind === "SharedData" ? object : undefined,
};

/** Returns `undefined` if the input holds no SharedData. The input itself is left as it is. */
export function packInput(input: unknown): Packing | undefined {
  if (!isObject(input) || !isSharedDataInUse()) return undefined;
  const kind = kindOf(input);
  if (kind === "SharedData") {
    const shared = SharedData.internals.valueBehind(input as SharedData<unknown>);
    return { packed: [undefined, null, "", shared.id], values: [shared] };
  }
  if (!isPlain(kind) || !holdsSharedData(input)) return undefined;
  // The usual input needs no record of which container holds which.
  if (isFlat(input, kind)) {
    const copy = shallowCopy(input, kind);
    return leaveGaps(copy, [copy]);
  }
  const { value, copies } = rewrite(input, COPY_HOLDERS);
  return leaveGaps(value, copies);
}

/** Whether `input` has to be packed, or searching it fails. */
export function mayHoldSharedData(input: unknown): boolean {
  return isObject(input) && isSharedDataInUse() && orElse(() => holdsSharedData(input), true);
}

export function unpackInput(packed: PackedInput, lookUp: (id: number) => unknown): unknown {
  if (packed[1] === null) return lookUp(packed[3] as number);
  for (let i = 1; i < packed.length; i += 3) {
    (packed[i] as Container)[packed[i + 1] as string] = lookUp(packed[i + 2] as number);
  }
  return packed[0];
}

function holdsSharedData(input: object): boolean {
  return search(input, (_, kind) => kind === "SharedData" ? "stop" : isPlain(kind) ? "enter" : "skip");
}

function isFlat(input: object, kind: ContainerKind): boolean {
  let holdsContainer = false;
  forEachChild(input, kind, (child) => holdsContainer ||= isObject(child) && isPlain(kindOf(child)));
  return !holdsContainer;
}

/** Takes the SharedData out of `copies`, which are containers in `input`. */
function leaveGaps(input: object, copies: object[]): Packing {
  const packed: PackedInput = [input];
  const values: SharedValue[] = [];
  for (const copy of copies) {
    forEachChild(copy, Array.isArray(copy) ? "array" : "plain object", (child, key) => {
      if (!isObject(child) || kindOf(child) !== "SharedData") return;
      const shared = SharedData.internals.valueBehind(child as SharedData<unknown>);
      (copy as Container)[key] = undefined;
      packed.push(copy, key, shared.id);
      values.push(shared);
    });
  }
  // Both arrays are kept while the task waits, and one that has grown by `push` takes several times the memory.
  return { packed: packed.slice() as PackedInput, values: values.slice() };
}
