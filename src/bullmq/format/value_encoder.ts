import { hasNeighbours, nodeBuffer } from "../../platform/buffer.ts";
import { clone, isProxy } from "../../platform/cloning.ts";
import { isPlainObject, tagOf } from "../../platform/realms.ts";
import { targetOf } from "../../values/callback.ts";
import type { ListedClass } from "../../values/class_list.ts";
import { isError } from "../../values/error_classes.ts";
import { type ClassIndex, classOf, fieldsBesideBase, indexClasses } from "../../values/instances.ts";
import { SharedData } from "../../values/shared_data.ts";
import { toBase64 } from "./bytes.ts";
import { headOf } from "./error_classes.ts";
import { BUFFER_MARK, type Node, type Slot, type StoredValue, VIEW_TYPES } from "./nodes.ts";

/** Gives the id under which a SharedData is stored, or `undefined` if it may not be here. */
export type SharedIdOf = (shared: SharedData<unknown>) => string | undefined;

/** A key, or the place in a Map or Set. */
type Step = string | number | { list: "keys" | "values"; at: number } | undefined;

interface Entry {
  readonly value: object;
  readonly parent: Entry | undefined;
  readonly step: Step;
}

const MAX_PATH_STEPS = 20;

/** Throws a `TypeError` that says where in the value something cannot cross machines. The path starts at `role`. */
export function encodeValue(
  value: unknown,
  role = "value",
  sharedIdOf?: SharedIdOf,
  classes: readonly ListedClass[] = [],
): StoredValue {
  return new Encoder(role, sharedIdOf, classes.length > 0 ? indexClasses(classes) : undefined, false).encode(value);
}

class Encoder {
  readonly #role: string;
  readonly #sharedIdOf: SharedIdOf | undefined;
  readonly #classes: ClassIndex | undefined;
  /** A trial only finds out whether a field of an error can be stored, so it need not look into further errors. */
  readonly #isTrial: boolean;
  readonly #indexes = new Map<object, number>();
  readonly #entries: Entry[] = [];
  #current: Entry | undefined;

  constructor(role: string, sharedIdOf: SharedIdOf | undefined, classes: ClassIndex | undefined, isTrial: boolean) {
    this.#role = role;
    this.#sharedIdOf = sharedIdOf;
    this.#classes = classes;
    this.#isTrial = isTrial;
  }

  encode(root: unknown): StoredValue {
    const stored: StoredValue = [this.#slot(root, undefined)];
    // The list grows while it is iterated.
    for (this.#current of this.#entries) stored.push(this.#node(this.#current.value));
    return stored;
  }

  #slot(value: unknown, step: Step): Slot {
    if (value === null || typeof value === "string" || typeof value === "boolean") return value;
    if (value === undefined) return ["undefined"];
    if (typeof value === "bigint") return ["bigint", value.toString(16)];
    if (typeof value === "number") {
      return Object.is(value, -0) ? ["number", "-0"] : Number.isFinite(value) ? value : ["number", `${value}`];
    }
    if (typeof value === "function" && targetOf(value)) {
      throw this.#refusal("a callback, which cannot cross machines. Use the input and onProgress.", step);
    }
    if (typeof value !== "object") throw this.#refusal(`a ${typeof value}. Send plain data instead.`, step);
    let index = this.#indexes.get(value);
    if (!index) this.#indexes.set(value, index = this.#entries.push({ value, parent: this.#current, step }));
    return [index];
  }

  #node(value: object): Node {
    if (isProxy(value)) throw this.#refusal("a Proxy. Send plain data instead.");
    const listed = this.#classes && classOf(value, this.#classes);
    return listed ? this.#instance(value, listed) : this.#builtIn(value);
  }

  #instance(instance: object, { name, codec }: ListedClass): Node {
    if (codec) return ["encoded", name, this.#slot(codec.encode(instance), undefined)];
    const base = this.#builtIn(instance);
    const hasFields = base[0] === "object" || base[0] === "error";
    const fields = hasFields ? {} : fieldsBesideBase(instance);
    return this.#fields(["instance", name, base], fields, Object.keys(fields));
  }

  #builtIn(value: object): Node {
    if (Array.isArray(value)) return this.#array(value);
    if (value instanceof SharedData) return this.#shared(value);
    const tag = tagOf(value);
    if (isError(value)) return this.#error(value);
    if (tag === "Object") return this.#fields(["object"], value, Object.keys(value));
    if (ArrayBuffer.isView(value)) return this.#view(value, tag);
    if (tag === "ArrayBuffer") return ["buffer", toBase64(value as ArrayBuffer)];
    if (tag === "Map" || value instanceof Map) return this.#map(value as Map<unknown, unknown>);
    if (tag === "Set" || value instanceof Set) return this.#set(value as Set<unknown>);
    if (tag === "Date") return ["date", this.#slot(Date.prototype.getTime.call(value), undefined)];
    if (tag === "RegExp") return ["regexp", (value as RegExp).source, (value as RegExp).flags];
    if (/^(Boolean|Number|String|BigInt)$/.test(tag)) return ["boxed", this.#slot(value.valueOf(), undefined)];
    if (tag === "SharedArrayBuffer") throw this.#refusal("shared memory, which cannot cross machines. Send a copy.");
    if (clonesAsPlainObject(value)) return this.#fields(["object"], value, Object.keys(value));
    throw this.#refusal(`a ${tag}, which cannot cross machines. Send plain data instead.`);
  }

  #fields(node: Node, object: object, keys: string[]): Node {
    for (const key of keys) node.push(key, this.#slot(Reflect.get(object, key), key));
    return node;
  }

  #array(array: unknown[]): Node {
    const { length } = array;
    const keys = Object.keys(array);
    // Indexes come first, so a hole that a named key makes up for shows in the last.
    const isDense = keys.length === length && (length === 0 || keys[length - 1] === `${length - 1}`);
    if (!isDense) return this.#fields(["sparse", length], array, keys);
    const node: Node = ["array"];
    for (let i = 0; i < length; i++) node.push(this.#slot(array[i], i));
    return node;
  }

  #map(map: Map<unknown, unknown>): Node {
    const node: Node = ["map"];
    let at = 0;
    for (const [key, item] of Map.prototype.entries.call(map)) {
      node.push(this.#slot(key, { list: "keys", at }), this.#slot(item, { list: "values", at: at++ }));
    }
    return node;
  }

  #set(set: Set<unknown>): Node {
    const node: Node = ["set"];
    for (const item of Set.prototype.values.call(set)) {
      node.push(this.#slot(item, { list: "values", at: node.length - 1 }));
    }
    return node;
  }

  #view(view: ArrayBufferView, type: string): Node {
    if (!VIEW_TYPES.includes(type)) throw this.#refusal(`a ${type}, which has no stored form. Send another view.`);
    const isBuffer = nodeBuffer().isBuffer(view);
    // A small Buffer sits in a pool with unrelated data of the process, which must not end up in Redis.
    const { buffer, byteOffset, byteLength } = isBuffer && hasNeighbours(view)
      ? new Uint8Array(view as Uint8Array)
      : view;
    const node: Node = ["view", type, this.#slot(buffer, "buffer"), byteOffset, byteLength];
    return isBuffer ? [...node, BUFFER_MARK] : node;
  }

  #shared(shared: SharedData<unknown>): Node {
    const id = this.#sharedIdOf?.(shared);
    if (id !== undefined) return ["shared", id];
    throw this.#refusal(
      "a SharedData, which can travel only as a task's input or in the plain objects and arrays of one.",
    );
  }

  #error(error: Error): Node {
    if (this.#isTrial) return ["error"];
    const { classes, base, name, message } = headOf(error);
    const node: Node = ["error", classes, base, name, message, typeof error.stack === "string" ? error.stack : null];
    for (const key of Object.getOwnPropertyNames(error)) {
      if (key === "stack" || key === "message") continue;
      try {
        const field = Reflect.get(error, key);
        new Encoder(key, undefined, this.#classes, true).encode(field);
        node.push(key, Object.prototype.propertyIsEnumerable.call(error, key), this.#slot(field, key));
      } catch {
        // A socket or a function on an error must not cost the caller the error itself.
      }
    }
    return node;
  }

  #refusal(what: string, last?: Step): TypeError {
    const steps = [last];
    for (let entry = this.#current; entry; entry = entry.parent) steps.push(entry.step);
    const path = steps.slice(-MAX_PATH_STEPS).reverse().map(showStep).join("");
    return new TypeError(`${this.#role}${path}${steps.length > MAX_PATH_STEPS ? "…" : ""} is ${what}`);
  }
}

function showStep(step: Step): string {
  if (typeof step === "object") return `.${step.list}()[${step.at}]`;
  if (typeof step === "string" && /^[a-z_$][\w$]*$/i.test(step)) return `.${step}`;
  return step === undefined ? "" : `[${JSON.stringify(step)}]`;
}

/** Tells an ordinary object with a `Symbol.toStringTag` from one whose state is hidden in the runtime. */
function clonesAsPlainObject(value: object): boolean {
  try {
    return isPlainObject(clone(value));
  } catch {
    return false;
  }
}
