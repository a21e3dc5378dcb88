// What a value is to structured cloning. Everything that looks into values sorts them by this one table.
import { isBuffer } from "../platform/buffer.ts";
import { isProxy, types } from "../platform/cloning.ts";
import { isPlatformObject } from "../platform/platform_objects.ts";
import { isPlainObject, tagOf } from "../platform/realms.ts";
import { targetOf } from "./callback.ts";
import { SharedData } from "./shared_data.ts";

/** The kinds that are copied as the values in them. An `instance` arrives as its fields, and an `Error` holds its cause. */
export type ContainerKind = "array" | "plain object" | "instance" | "Map" | "Set" | "Error";

/**
 * - `view`: a typed array or a DataView. A `Buffer` is one too, but would arrive as a Uint8Array.
 * - `opaque`: the runtime copies, moves or refuses it whole, as a Date, a Blob or a stream.
 * - `getter`: a field that has not been read, since only the copy may run the user's code.
 */
export type Kind = ContainerKind | "view" | "Buffer" | "opaque" | "SharedData" | "callback" | "Proxy" | "getter";

/** Stands for the value of a field that has a getter. */
export const GETTER: object = {};

/** Even a subclass of these arrives as its contents, and not as its fields. */
const COPIED_WITHOUT_FIELDS = /^(Blob|File|DOMException|(Shared)?ArrayBuffer)$/;

/** A callback counts as an object, and no other function does. */
export function isObject(value: unknown): value is object {
  return typeof value === "object" ? value !== null : typeof value === "function" && targetOf(value) !== undefined;
}

export function kindOf(object: object): Kind {
  if (object === GETTER) return "getter";
  if (ArrayBuffer.isView(object)) return isBuffer(object) ? "Buffer" : "view";
  if (isProxy(object)) return "Proxy";
  if (Array.isArray(object)) return "array";
  if (Object.getPrototypeOf(object) === Object.prototype) return "plain object";
  if (typeof object === "function") return "callback";
  return Symbol.toStringTag in object ? kindOfTagged(object) : kindOfUntagged(object);
}

export function isContainer(kind: Kind): kind is ContainerKind {
  return isPlain(kind) || kind === "instance" || kind === "Map" || kind === "Set" || kind === "Error";
}

export function isPlain(kind: Kind): kind is "array" | "plain object" {
  return kind === "plain object" || kind === "array";
}

/** Whether it stays with the caller, and a task gets something that stands for it. */
export function isReference(kind: Kind): kind is "SharedData" | "callback" {
  return kind === "SharedData" || kind === "callback";
}

function kindOfUntagged(object: object): Kind {
  if (tagOf(object) !== "Object") return types().isNativeError(object) ? "Error" : "opaque";
  return isPlainObject(object) ? "plain object" : "instance";
}

function kindOfTagged(object: object): Kind {
  if (object instanceof SharedData) return "SharedData";
  if (types().isMap(object)) return "Map";
  if (types().isSet(object)) return "Set";
  if (COPIED_WITHOUT_FIELDS.test(tagOf(object))) return "opaque";
  if (types().isNativeError(object)) return "Error";
  return Object.keys(object).length === 0 || isPlatformObject(object) ? "opaque" : "instance";
}
