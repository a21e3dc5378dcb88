// Takes each SharedData out of an input on the host, and puts the worker's copy in its place.
import { orElse } from "../base/untrusted.ts";
import { hasGetter, isProxy } from "../platform/cloning.ts";
import { isPlainObject } from "../platform/realms.ts";
import { isSharedDataInUse, SharedData, type SharedValue } from "./shared_data.ts";

type Container = Record<string, unknown>;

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

interface Node {
  readonly original: Container;
  readonly referrers: Place[];
  copy: Container | undefined;
}

interface Place {
  readonly node: Node;
  readonly key: string;
}

/** Returns `undefined` if the input holds no SharedData. The input itself is left as it is. */
export function packInput(input: unknown): Packing | undefined {
  if (!isObject(input) || !isSharedDataInUse()) return undefined;
  if (!isContainer(input)) {
    if (!(input instanceof SharedData)) return undefined;
    const shared = SharedData.internals.valueBehind(input);
    return { packed: [undefined, null, "", shared.id], values: [shared] };
  }
  const found = findInFields(input);
  if (found?.length === 0) return undefined;
  return found ? packFields(input, found) : packGraph(input);
}

/** Whether `input` has to be packed, or searching it fails. */
export function mayHoldSharedData(input: unknown): boolean {
  return isObject(input) && isSharedDataInUse() && orElse(() => packInput(input) !== undefined, true);
}

export function unpackInput(packed: PackedInput, lookUp: (id: number) => unknown): unknown {
  if (packed[1] === null) return lookUp(packed[3] as number);
  for (let i = 1; i < packed.length; i += 3) {
    (packed[i] as Container)[packed[i + 1] as string] = lookUp(packed[i + 2] as number);
  }
  return packed[0];
}

function isContainer(value: object): value is Container {
  return !isProxy(value) && (Array.isArray(value) || isPlainObject(value));
}

/** The keys of the SharedData in the usual input, which has no container in it. For any other it is `undefined`. */
function findInFields(input: Container): string[] | undefined {
  const found = [];
  for (const key of Object.keys(input)) {
    const child = fieldOf(input, key);
    if (!isObject(child)) continue;
    if (isContainer(child)) return undefined;
    if (child instanceof SharedData) found.push(key);
  }
  return found;
}

function packFields(input: Container, keys: string[]): Packing {
  const copy = shallowCopy(input);
  return leaveGaps(copy, keys.map((key) => ({ node: { copy }, key })));
}

function packGraph(input: Container): Packing | undefined {
  const root: Node = { original: input, referrers: [], copy: undefined };
  const found = findSharedData(root);
  if (found.length === 0) return undefined;
  copyAncestors(found.map(({ node }) => node));
  return leaveGaps(root.copy, found);
}

function leaveGaps(input: unknown, places: { node: Pick<Node, "copy">; key: string }[]): Packing {
  // Both arrays are kept while the task waits, and one that grows by `push` takes several times the memory.
  const packed = new Array(1 + 3 * places.length) as PackedInput;
  packed[0] = input;
  const values = places.map(({ node: { copy }, key }, i) => {
    const shared = SharedData.internals.valueBehind(copy![key] as SharedData<unknown>);
    copy![key] = undefined;
    packed[3 * i + 1] = copy;
    packed[3 * i + 2] = key;
    packed[3 * i + 3] = shared.id;
    return shared;
  });
  return { packed, values };
}

function findSharedData(root: Node): Place[] {
  const found: Place[] = [];
  const pending = [root];
  let nodes: Map<object, Node> | undefined;
  for (let node; (node = pending.pop());) {
    for (const key of Object.keys(node.original)) {
      const child = fieldOf(node.original, key);
      if (!isObject(child)) continue;
      if (!isContainer(child)) {
        if (child instanceof SharedData) found.push({ node, key });
      } else if (nodes?.has(child) || holdsObjects(child)) {
        nodes ??= new Map().set(root.original, root);
        if (!nodes.has(child)) {
          pending.push(nodes.set(child, { original: child, referrers: [], copy: undefined }).get(child)!);
        }
        nodes.get(child)!.referrers.push({ node, key });
      }
    }
  }
  return found;
}

/** Only the clone may run a getter. */
function fieldOf(container: Container, key: string): unknown {
  return hasGetter(container, key) ? undefined : container[key];
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** Most containers of a large input hold none, and then need no node. */
function holdsObjects(container: Container): boolean {
  if (Array.isArray(container)) return Object.values(container).some(isObject);
  for (const key in container) if (isObject(fieldOf(container, key))) return true;
  return false;
}

function shallowCopy(original: Container): Container {
  return Array.isArray(original) ? Object.assign(new Array(original.length), original as Container) : { ...original };
}

/** Copies the given containers and all that lead to them, and no others. */
function copyAncestors(holders: Node[]): void {
  const ancestors = new Set(holders);
  // The set grows while it is iterated.
  for (const node of ancestors) {
    node.copy = shallowCopy(node.original);
    for (const referrer of node.referrers) ancestors.add(referrer.node);
  }
  for (const { copy, referrers } of ancestors) for (const { node, key } of referrers) node.copy![key] = copy;
}
