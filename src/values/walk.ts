// The one walk over a value. `search` only looks, and is cheap enough for every message. `rewrite` and `findPath` also
// record how they came to each object. None of them recurses, so a value may be as deep as cloning allows.
import { forEachChild, type Key, replaceChildren, shallowCopy, stepTo } from "./containers.ts";
import { type ContainerKind, isContainer, isObject, type Kind, kindOf } from "./kinds.ts";

/** Remembering a container costs more than reading this many values. */
const REMEMBER_EVERY = 64;
/** A search asks for getters in this many containers, and reads the fields of any further ones without asking. */
const CAREFUL_CONTAINERS = 1024;
/** No runtime can clone a deeper value, and getters can make one that has no end. */
const MAX_DEPTH = 100_000;

/** What a search does after an object: look at what it holds, leave that out, or end. */
export type Next = "enter" | "skip" | "stop";

/**
 * Visits the objects in `root`, some of them perhaps more than once. Returns whether `visit` stopped it.
 *
 * Most values are trees, so it remembers only a sample of the containers. Once it meets one of those again, the value
 * shares objects or has a cycle, and it remembers all.
 */
export function search(root: unknown, visit: (object: object, kind: Kind) => Next): boolean {
  const pending: object[] = [];
  const add = (value: unknown): void => {
    if (isObject(value)) pending.push(value);
  };
  let seen: Set<object> | undefined;
  let isTree = true;
  let valuesRead = 0;
  let containers = 0;
  add(root);
  while (pending.length > 0) {
    const object = pending.pop()!;
    if (!isTree && seen!.has(object)) continue;
    const kind = kindOf(object);
    const next = visit(object, kind);
    if (next === "stop") return true;
    if (next === "skip" || !isContainer(kind)) continue;
    containers++;
    valuesRead += forEachChild(object, kind, add, containers > CAREFUL_CONTAINERS);
    if (isTree && valuesRead < REMEMBER_EVERY) continue;
    valuesRead = 0;
    seen ??= new Set();
    if (seen.has(object)) isTree = false;
    else seen.add(object);
  }
  return false;
}

export interface Rewriter {
  /** Whether to look into a container. */
  enters(container: object, kind: ContainerKind): boolean;
  /** What takes the place of `object`, if anything. A container must be a new one, as the walk goes on in it. */
  replace(object: object, kind: Kind): object | undefined;
}

export interface Rewritten<T> {
  readonly value: T;
  /** The containers in `value` that are new. */
  readonly copies: object[];
}

/** Replaces objects in `root`, which is left as it is. The containers that lead to them are copied, and no others. */
export function rewrite<T>(root: T, { enters, replace }: Rewriter): Rewritten<T> {
  const changed = new Set<Node>();
  const nodes = trace(root, (node) => {
    const replacement = replace(node.object, node.kind);
    if (replacement) {
      node.object = replacement;
      node.kind = kindOf(replacement);
      changed.add(node);
    }
    return isContainer(node.kind) && enters(node.object, node.kind) ? "enter" : "skip";
  });
  // The set grows while it is iterated.
  for (const { parents } of changed) {
    for (const parent of parents) {
      if (!changed.has(parent)) parent.object = shallowCopy(parent.object, parent.kind as ContainerKind);
      changed.add(parent);
    }
  }
  const current = (object: object): object => nodes.get(object)?.object ?? object;
  const copies = [];
  for (const { object, kind } of changed) {
    if (!isContainer(kind)) continue;
    replaceChildren(object, kind, current);
    copies.push(object);
  }
  return { value: isObject(root) ? current(root) as T : root, copies };
}

/** Finds a value of which `describe` has something to say, and returns that with the steps that lead to it from `root`. */
export function findPath<T>(root: unknown, describe: (value: unknown) => T | undefined): [string[], T] | undefined {
  const ofRoot = describe(root);
  if (ofRoot !== undefined) return [[], ofRoot];
  let found: [string[], T] | undefined;
  const look = (node: Node, child: unknown, key: Key): void => {
    const description = found ? undefined : describe(child);
    if (description !== undefined) found = [stepsTo(node, key), description];
  };
  trace(root, (node) => {
    if (isContainer(node.kind)) forEachChild(node.object, node.kind, (child, key) => look(node, child, key));
    return found ? "stop" : "enter";
  });
  return found;
}

interface Node {
  object: object;
  kind: Kind;
  /** The containers that hold it. It was found in the first, at `key`. */
  readonly parents: Node[];
  readonly key: Key;
  readonly depth: number;
}

/** Visits each object in `root` once, depth first. `visit` may change a node before it is entered. */
function trace(root: unknown, visit: (node: Node) => Next): Map<object, Node> {
  const nodes = new Map<object, Node>();
  const pending: Node[] = [];
  const add = (value: unknown, key: Key, parent?: Node): Node | undefined => {
    if (!isObject(value)) return undefined;
    const known = nodes.get(value);
    if (known) {
      known.parents.push(parent!);
      return undefined;
    }
    const depth = parent ? parent.depth + 1 : 0;
    if (depth > MAX_DEPTH) throw new RangeError("The value is nested too deeply");
    const node = { object: value, kind: kindOf(value), parents: parent ? [parent] : [], key, depth };
    nodes.set(value, node);
    return node;
  };
  const first = add(root, "");
  if (first) pending.push(first);
  while (pending.length > 0) {
    const node = pending.pop()!;
    const next = visit(node);
    if (next === "stop") break;
    if (next === "skip" || !isContainer(node.kind)) continue;
    const children: Node[] = [];
    forEachChild(node.object, node.kind, (value, key) => {
      const child = add(value, key, node);
      if (child) children.push(child);
    });
    while (children.length > 0) pending.push(children.pop()!);
  }
  return nodes;
}

function stepsTo(container: Node, key: Key): string[] {
  const steps = [stepTo(key, container.kind as ContainerKind)];
  for (let node = container; node.depth > 0; node = node.parents[0]) {
    steps.push(stepTo(node.key, node.parents[0].kind as ContainerKind));
  }
  return steps.reverse();
}
