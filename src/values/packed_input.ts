// Takes each SharedData out of an input on the host, and puts the worker's copy in its place.
import { orElse } from "../base/untrusted.ts";
import { forEachChild, type Key, shallowCopy } from "./containers.ts";
import { isObject, isPlain, kindOf } from "./kinds.ts";
import { isSharedDataInUse, SharedData, type SharedValue } from "./shared_data.ts";
import { rewrite, type Rewriter, search } from "./walk.ts";

type Container = Record<PropertyKey, unknown>;
type Gap = [container: Container, key: Key];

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
  if (!isPlain(kind)) return undefined;
  // The usual input has no container in it, and needs no walk.
  const { keys, holdsContainer } = lookInto(input);
  if (!holdsContainer) {
    if (keys.length === 0) return undefined;
    const copy = shallowCopy(input, kind) as Container;
    return leaveGaps(copy, keys.map((key) => [copy, key]));
  }
  if (!holdsSharedData(input)) return undefined;
  const { value, copies } = rewrite(input, COPY_HOLDERS);
  return leaveGaps(value, copies.flatMap((copy) => lookInto(copy).keys.map((key): Gap => [copy as Container, key])));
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

/** The keys at which a plain container has a SharedData, and whether it holds another such container. */
function lookInto(container: object): { keys: Key[]; holdsContainer: boolean } {
  const found = { keys: [] as Key[], holdsContainer: false };
  forEachChild(container, Array.isArray(container) ? "array" : "plain object", (child, key) => {
    if (!isObject(child)) return;
    const kind = kindOf(child);
    if (kind === "SharedData") found.keys.push(key);
    else if (isPlain(kind)) found.holdsContainer = true;
  });
  return found;
}

/** Takes the SharedData out of containers in `input`, which are copies. */
function leaveGaps(input: object, gaps: Gap[]): Packing {
  // Both arrays are kept while the task waits, and one that grows by `push` takes several times the memory.
  const packed = new Array(1 + 3 * gaps.length) as PackedInput;
  packed[0] = input;
  const values = gaps.map(([container, key], index) => {
    const shared = SharedData.internals.valueBehind(container[key] as SharedData<unknown>);
    container[key] = undefined;
    packed[3 * index + 1] = container;
    packed[3 * index + 2] = key;
    packed[3 * index + 3] = shared.id;
    return shared;
  });
  return { packed, values };
}
