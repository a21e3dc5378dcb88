// Takes each SharedData out of an input on the host, and puts the worker's copy in its place.
import { isProxy } from "../platform/cloning.ts";
import { isSharedDataInUse, SharedData, type SharedValue } from "./shared_data.ts";

type Container = Record<string, unknown>;

/**
 * A box around the input, then three entries for each gap that a SharedData left: the container, the key and the id.
 * Cloning keeps references within one value, so the containers arrive as the very objects that are in the input.
 */
export type PackedInput = [box: { input: unknown }, ...gaps: unknown[]];

interface Node {
  readonly original: Container;
  readonly referrers: { node: Node; key: string }[];
  copy: Container | undefined;
}

/** Returns `undefined` if the input holds no SharedData. The input itself is left as it is. */
export function packInput(input: unknown): { packed: PackedInput; values: SharedValue[] } | undefined {
  if (typeof input !== "object" || !isSharedDataInUse()) return undefined;
  const root: Node = { original: { input }, referrers: [], copy: undefined };
  const found = findSharedData(root);
  if (found.length === 0) return undefined;
  copyAncestors(found.map(({ node }) => node));
  const packed: PackedInput = [root.copy as { input: unknown }];
  for (const { node, key, value } of found) {
    node.copy![key] = undefined;
    packed.push(node.copy, key, value.id);
  }
  return { packed, values: found.map(({ value }) => value) };
}

export function unpackInput(packed: PackedInput, lookUp: (id: number) => unknown): unknown {
  for (let i = 1; i < packed.length; i += 3) {
    (packed[i] as Container)[packed[i + 1] as string] = lookUp(packed[i + 2] as number);
  }
  return packed[0].input;
}

function isContainer(value: object): value is Container {
  if (isProxy(value)) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Array.isArray(value);
}

function findSharedData(root: Node): { node: Node; key: string; value: SharedValue }[] {
  const found = [];
  const nodes = new Map<object, Node>().set(root.original, root);
  // The map grows while it is iterated.
  for (const node of nodes.values()) {
    for (const key of Object.keys(node.original)) {
      const child = fieldOf(node.original, key);
      if (!isObject(child)) continue;
      if (isContainer(child)) {
        if (!nodes.has(child) && !holdsObjects(child)) continue;
        if (!nodes.has(child)) nodes.set(child, { original: child, referrers: [], copy: undefined });
        nodes.get(child)!.referrers.push({ node, key });
      } else if (child instanceof SharedData) {
        found.push({ node, key, value: child.shared });
      }
    }
  }
  return found;
}

/** Reads through the descriptor, because only the clone may run a getter. */
function fieldOf(container: Container, key: string): unknown {
  return Object.getOwnPropertyDescriptor(container, key)?.value;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** Most containers of a large input hold none, and then need no node. */
function holdsObjects(container: Container): boolean {
  if (Array.isArray(container)) return Object.values(container).some(isObject);
  return Object.keys(container).some((key) => isObject(fieldOf(container, key)));
}

/** Copies the given containers and all that lead to them, and no others. */
function copyAncestors(holders: Node[]): void {
  const ancestors = new Set(holders);
  for (const node of ancestors) {
    const { original } = node;
    node.copy = Array.isArray(original)
      ? Object.assign(new Array(original.length), original as Container)
      : { ...original };
    for (const referrer of node.referrers) ancestors.add(referrer.node);
  }
  for (const { copy, referrers } of ancestors) for (const { node, key } of referrers) node.copy![key] = copy;
}
