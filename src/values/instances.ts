// Cloning drops the class of an object. So an instance of a listed class crosses as a stand-in, which is one of:
//
//   { ...fields }      for an ordinary instance. It gets its prototype back, and stays the same object.
//   [base, fields]     for one that extends a built-in class. `base` is the Map, array or Date that it is.
//   [encoded]          for a class with `encode` and `decode`.
//
// The last two are boxes, which have to be replaced where they sit.
import { clone } from "../platform/cloning.ts";
import type { ListedClass } from "./class_list.ts";
import { hasGetters, replaceChildren, shallowCopy } from "./containers.ts";
import { defineField } from "./error_classes.ts";
import { type ContainerKind, isContainer, type Kind, kindOf } from "./kinds.ts";
import { rewrite, search } from "./walk.ts";

/** Listed classes by their prototypes. */
export type ClassIndex = Pick<WeakMap<object, ListedClass>, "get">;

/** What has to be cloned, in one piece. `holders` are the boxes and the containers that lead to them. */
export type PackedValue = [value: unknown, standIns: object[], holders: object[]];

type Box = [content: unknown, fields?: object];

export function indexClasses(list: readonly ListedClass[]): ClassIndex {
  return new Map(list.map((listed) => [listed.type.prototype, listed]));
}

/** A getter may give one, and is not asked. */
export function mayHoldInstance(value: unknown, index: ClassIndex): boolean {
  return search(value, (object, kind) => {
    if (kind === "Proxy") return "skip";
    return kind === "getter" || classOf(object, index) ? "stop" : "enter";
  });
}

/** Returns `undefined` if `value` can go as it is. It is left unchanged. `classes` has the class of each stand-in. */
export function packInstances(
  value: unknown,
  index: ClassIndex,
): { packed: PackedValue; classes: ListedClass[] } | undefined {
  if (!mayHoldInstance(value, index)) return undefined;
  const standIns: object[] = [];
  const classes: ListedClass[] = [];
  const replace = (object: object, kind: Kind): object | undefined => {
    const listed = kind === "Proxy" ? undefined : classOf(object, index);
    if (!listed) return isContainer(kind) && hasGetters(object, kind) ? shallowCopy(object, kind) : undefined;
    const standIn = standInFor(object, kind, listed);
    standIns.push(standIn);
    classes.push(listed);
    return standIn;
  };
  const rewritten = rewrite(value, { enters: () => true, replace });
  const holders = standIns.some(isBox) ? rewritten.copies : [];
  return { packed: [rewritten.value, standIns, holders], classes };
}

/** Takes a copy of what `packInstances` has returned, and changes it. Throws what a `decode` throws. */
export function unpackInstances([value, standIns, holders]: PackedValue, classes: readonly ListedClass[]): unknown {
  const boxes = new Map<object, ListedClass>();
  standIns.forEach((standIn, index) => {
    if (isBox(standIn)) boxes.set(standIn, classes[index]);
    else Object.setPrototypeOf(standIn, classes[index].type.prototype);
  });
  return boxes.size === 0 ? value : openBoxes(value as object, boxes, new Set(holders));
}

/** The listed class that is nearest to `object`. */
export function classOf(object: object, index: ClassIndex): ListedClass | undefined {
  let prototype = Object.getPrototypeOf(object);
  for (; prototype && prototype !== Object.prototype; prototype = Object.getPrototypeOf(prototype)) {
    const listed = index.get(prototype);
    if (listed) return listed;
  }
}

/** The fields that cloning loses of an instance that extends a built-in class. */
export function fieldsBesideBase(instance: object): object {
  if (Array.isArray(instance)) return {};
  if (!ArrayBuffer.isView(instance)) return { ...instance };
  // The indexes come first.
  const names = Object.keys(instance).slice((instance as Uint8Array).length ?? 0);
  return Object.fromEntries(names.map((name) => [name, Reflect.get(instance, name)]));
}

export function encodedCycleError({ name }: ListedClass): TypeError {
  return new TypeError(`what the "encode" of ${name} returns leads back to the same instance`);
}

function standInFor(instance: object, kind: Kind, { codec }: ListedClass): object {
  if (codec) return [codec.encode(instance)] satisfies Box;
  if (kind === "instance" || kind === "plain object") return shallowCopy(instance, kind);
  const base = isContainer(kind) ? shallowCopy(instance, kind) : clone(instance);
  return [base, fieldsBesideBase(instance)] satisfies Box;
}

function isBox(standIn: object): standIn is Box {
  return Array.isArray(standIn);
}

/** Inner boxes come first, so that `decode` gets instances where `encode` has returned some. */
function openBoxes(root: object, boxes: Map<object, ListedClass>, unvisited: Set<object>): unknown {
  const instances = new Map<object, unknown>();
  const open = (object: object): unknown => {
    if (instances.has(object)) return instances.get(object);
    const listed = boxes.get(object);
    const isFirstVisit = unvisited.delete(object);
    if (listed?.codec && !isFirstVisit) throw encodedCycleError(listed);
    // Its base is going to be the instance, which what it holds may refer to.
    if (listed && !listed.codec) instances.set(object, (object as Box)[0]);
    if (isFirstVisit) replaceChildren(object, kindOf(object) as ContainerKind, open);
    if (!listed) return object;
    const instance = instanceOf(object as Box, listed);
    instances.set(object, instance);
    return instance;
  };
  return open(root);
}

function instanceOf([content, fields = {}]: Box, { type, codec }: ListedClass): unknown {
  if (codec) return codec.decode(content);
  for (const [key, value] of Object.entries(fields)) defineField(content as object, key, value);
  return Object.setPrototypeOf(content, type.prototype);
}
