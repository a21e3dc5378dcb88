// Whoever can write to Redis chooses what is read here, so each part is checked before it is used.
import { describe } from "../../base/checks.ts";
import { restoreBuffer } from "../../platform/buffer.ts";
import { isInstance } from "../../platform/realms.ts";
import type { ListedClass } from "../../values/class_list.ts";
import { defineField, type ErrorClass } from "../../values/error_classes.ts";
import { encodedCycleError } from "../../values/instances.ts";
import { fromBase64 } from "./bytes.ts";
import { restoreError } from "./error_classes.ts";
import { BUFFER_MARK, type Node, VIEW_TYPES } from "./nodes.ts";

/** What stored data may refer to. */
export interface Surroundings {
  readonly errors?: readonly ErrorClass[];
  readonly classes?: readonly ListedClass[];
  /** The SharedData by their ids. */
  readonly shared?: ReadonlyMap<string, object>;
}

type Read = (slot: unknown) => unknown;
type ViewClass = (new (buffer: ArrayBuffer, offset: number, length: number) => object) & { BYTES_PER_ELEMENT?: number };

/** Throws an error that says what is wrong, if `stored` is not a value in the stored form. */
export function decodeValue(stored: unknown, surroundings: Surroundings = {}): unknown {
  expect(Array.isArray(stored) && stored.length > 0, "a value", stored);
  return new Decoder(stored.slice(1), surroundings).decode(stored[0]);
}

class Decoder {
  readonly #nodes: Node[];
  readonly #surroundings: Surroundings;
  /** What each node stands for, from when that exists. */
  readonly #values = new Map<Node, unknown>();
  /** The nodes whose parts have been read, or are being read. */
  readonly #begun = new Set<Node>();

  constructor(nodes: Node[], surroundings: Surroundings) {
    this.#nodes = nodes;
    this.#surroundings = surroundings;
  }

  decode(root: unknown): unknown {
    for (const node of this.#nodes) expect(Array.isArray(node), "a node", node);
    const encoded = this.#nodes.filter(([tag]) => tag === "encoded");
    const others = this.#nodes.filter(([tag]) => tag !== "encoded");
    const isView = (node: Node): boolean => baseOf(node)[0] === "view";
    // All objects exist before any is filled, so that references may point anywhere. A view needs its buffer.
    for (const node of others) if (!isView(node)) this.#values.set(node, create(baseOf(node), this.#surroundings));
    for (const node of others) if (isView(node)) this.#values.set(node, createView(baseOf(node), this.#read));
    for (const node of encoded) this.#complete(node, this.#readWhole);
    for (const node of others) this.#complete(node, this.#read);
    return this.#read(root);
  }

  readonly #read: Read = (slot) => {
    if (!isIndex(slot)) return readScalar(slot);
    const node = this.#nodes[slot[0] - 1];
    if (node?.[0] === "encoded" && !this.#values.has(node)) throw encodedCycleError(this.#classOf(node));
    expect(this.#values.has(node), "the index of a node", slot[0]);
    return this.#values.get(node);
  };

  /** For a `decode`, which needs all that its value holds. */
  readonly #readWhole: Read = (slot) => {
    const node = isIndex(slot) ? this.#nodes[slot[0] - 1] : undefined;
    if (node) this.#complete(node, this.#readWhole);
    return this.#read(slot);
  };

  #complete(node: Node, read: Read): void {
    if (this.#begun.has(node)) return;
    this.#begun.add(node);
    if (node[0] === "encoded") {
      const { codec } = this.#classOf(node);
      this.#values.set(node, codec!.decode(read(node[2])));
      return;
    }
    const object = this.#values.get(node) as object;
    fill(object, baseOf(node), read);
    if (node[0] !== "instance") return;
    fill(object, ["object", ...node.slice(3)], read);
    Object.setPrototypeOf(object, this.#classOf(node).type.prototype);
  }

  /** Another machine may run other code, so only names will do. */
  #classOf([tag, name]: Node): ListedClass {
    const listed = this.#surroundings.classes?.find((each) => each.name === text(name));
    if (!listed) throw new TypeError(`it holds a ${text(name)}, which is not among the "classes" of this machine`);
    if ((listed.codec !== undefined) === (tag === "encoded")) return listed;
    throw new TypeError(`it holds a ${name}, which has encode and decode in the "classes" of only one of the machines`);
  }
}

function isIndex(slot: unknown): slot is [index: number] {
  return Array.isArray(slot) && typeof slot[0] === "number";
}

/** The node of the built-in object that an instance is, or `node` itself. */
function baseOf(node: Node): Node {
  if (node[0] !== "instance") return node;
  const base = node[2];
  expect(Array.isArray(base) && base[0] !== "shared", "the node of an instance", base);
  return base as Node;
}

function expect(condition: boolean, what: string, found: unknown): asserts condition {
  if (!condition) throw new TypeError(`expected ${what}, found ${describe(found)}`);
}

function text(part: unknown): string {
  expect(typeof part === "string", "a string", part);
  return part;
}

function count(part: unknown): number {
  expect(Number.isSafeInteger(part) && (part as number) >= 0, "a whole number", part);
  return part as number;
}

function readScalar(slot: unknown): unknown {
  if (slot === null || typeof slot === "string" || typeof slot === "number" || typeof slot === "boolean") return slot;
  expect(Array.isArray(slot), "a slot", slot);
  const [tag, digits] = slot;
  if (tag === "undefined") return undefined;
  if (tag === "number") {
    expect(/^(NaN|-?Infinity|-0)$/.test(text(digits)), "a number that JSON lacks", digits);
    return Number(digits);
  }
  expect(tag === "bigint", "the tag of a scalar", tag);
  expect(/^-?[\da-f]+$/.test(text(digits)), "hexadecimal digits", digits);
  return digits[0] === "-" ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
}

function create(node: Node, { errors = [], shared }: Surroundings): object {
  const [tag, first, second] = node;
  switch (tag) {
    case "object":
      return {};
    case "array":
      return [];
    case "sparse":
      return createHoles(count(first));
    case "map":
      return new Map();
    case "set":
      return new Set();
    case "date": {
      const time = readScalar(first);
      expect(typeof time === "number", "a time", time);
      return new Date(time);
    }
    case "regexp":
      return new RegExp(text(first), text(second));
    case "boxed":
      return Object(readScalar(first));
    case "buffer":
      return fromBase64(text(first));
    case "error": {
      expect(Array.isArray(first), "a list of classes", first);
      const head = { classes: first.map(text), base: text(second), name: text(node[3]), message: text(node[4]) };
      return restoreError({ ...head, stack: node[5] === null ? undefined : text(node[5]) }, errors);
    }
    default:
      expect(tag === "shared", "the tag of a node", tag);
      expect(shared?.has(text(first)) === true, "the id of a SharedData that the job lists", first);
      return shared.get(first as string)!;
  }
}

/** `new Array(length)` would let a few bytes claim hundreds of megabytes. */
function createHoles(length: number): unknown[] {
  expect(length < 2 ** 32, "the length of an array", length);
  const array: unknown[] = [];
  if (length > 0) {
    array[length - 1] = undefined;
    delete array[length - 1];
  }
  return array;
}

function createView([, type, slot, offset, byteLength, mark]: Node, read: Read): object {
  expect(VIEW_TYPES.includes(text(type)), "the type of a view", type);
  const View: ViewClass | undefined = Reflect.get(globalThis, type as string);
  if (!View) throw new TypeError(`this runtime has no ${type}`);
  const buffer = read(slot);
  expect(isInstance(buffer, ArrayBuffer), "a buffer", buffer);
  const view = new View(buffer, count(offset), count(count(byteLength) / (View.BYTES_PER_ELEMENT ?? 1)));
  return type === "Uint8Array" && mark === BUFFER_MARK ? restoreBuffer(view as Uint8Array) : view;
}

function fill(object: object, node: Node, read: Read): void {
  const [tag] = node;
  if (tag === "object" || tag === "sparse") {
    for (let i = tag === "object" ? 1 : 2; i < node.length; i += 2) {
      defineField(object, text(node[i]), read(node[i + 1]));
    }
  } else if (tag === "array") {
    for (let i = 1; i < node.length; i++) (object as unknown[]).push(read(node[i]));
  } else if (tag === "set") {
    for (let i = 1; i < node.length; i++) (object as Set<unknown>).add(read(node[i]));
  } else if (tag === "map") {
    for (let i = 1; i < node.length; i += 2) (object as Map<unknown, unknown>).set(read(node[i]), read(node[i + 1]));
  } else if (tag === "error") {
    for (let i = 6; i < node.length; i += 3) {
      // The name stays text, or printing the error could run without end.
      const value = node[i] === "name" ? node[3] : read(node[i + 2]);
      defineField(object, text(node[i]), value, node[i + 1] === true);
    }
  }
}
