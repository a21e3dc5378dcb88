import { CloneError } from "../base/errors.ts";
import { checkAttached, clone, isProxy } from "../platform/cloning.ts";
import { detachesBeforeCloning } from "../platform/features.ts";
import { isHollow } from "../platform/platform_objects.ts";
import { isInstance, tagOf } from "../platform/realms.ts";
import { copyParcel, type Payload } from "./copy.ts";
import { messageOf } from "./error_codec.ts";
import { SharedData } from "./shared_data.ts";

const MAX_PATH_LENGTH = 200;

export type { Payload };

/** Throws where a runtime would lose data silently, if `value` were sent with this transfer. */
export function checkBeforeTransfer(value: unknown, transfer: readonly object[]): void {
  for (const object of transfer) if (isInstance(object, ArrayBuffer)) checkAttached(object);
  if (!detachesBeforeCloning()) return;
  const culprit = findCulprit("value", value);
  if (culprit) throw new TypeError(culprit);
}

/** Copies a value that has to wait before it is sent. What is to be transferred moves into the copy now. */
export function snapshot(value: unknown, transfer: readonly object[] | undefined): Payload {
  if (transfer) checkBeforeTransfer(value, transfer);
  return copyParcel(value, transfer);
}

/**
 * Explains why `value` could not cross threads. `role` is what it was to the task, such as "input" or "result".
 * Without a `value`, as for one that could not be deserialized, only the cause is told.
 */
export function cloneError(role: string, taskName: string, cause: unknown, value?: unknown): CloneError {
  const isTooDeep = /call stack|too much recursion|could not deserialize/i.test(messageOf(cause));
  const reason = isTooDeep ? "it is nested too deeply. Flatten it." : findCulprit(role, value) ??
    (cause ? messageOf(cause) : "it could not be read on arrival, as happens when it is nested too deeply.");
  return new CloneError(`Cannot clone the ${role} of task "${taskName}": ${reason}`, { cause });
}

/** Searches breadth first and clones only leaves, so that the time is linear however deep the value is. */
function findCulprit(role: string, root: unknown): string | undefined {
  const paths = new Map<unknown, string>().set(root, role);
  try {
    for (const [value, path] of paths) {
      const fault = faultOf(value);
      if (fault) return `${path} is ${fault}`;
      for (const [step, child] of childrenOf(value)) {
        const mayFail = typeof child === "object" || typeof child === "function" || typeof child === "symbol";
        if (!mayFail || paths.has(child)) continue;
        paths.set(child, path.length < MAX_PATH_LENGTH ? path + step : path.endsWith("…") ? path : `${path}…`);
      }
    }
  } catch {
    // Only a browser's Proxy can throw here, and the cause will have to do.
  }
}

function faultOf(value: unknown): string | undefined {
  const advice = ". Send plain data instead.";
  if (typeof value === "function" || typeof value === "symbol") return `a ${typeof value}${advice}`;
  if (typeof value !== "object" || value === null) return undefined;
  if (isProxy(value)) return `a Proxy${advice}`;
  if (value instanceof SharedData) {
    return "a SharedData, which can travel only as a task's input or in the plain objects and arrays of one.";
  }
  const tag = tagOf(value);
  if (/Generator$/.test(tag)) return "a generator. Call a generator task with stream().";
  if (isHollow(value)) return `a ${tag}, which this runtime cannot copy${advice}`;
  // Containers are searched, and what can be transferred is not at fault if it was.
  if (/^(Object|Map|Set|Error|DataView|MessagePort|OffscreenCanvas)$|(Array|Buffer|Stream)$/.test(tag)) {
    return undefined;
  }
  // Node 20 gives it no tag of its own.
  if (value instanceof MessagePort) return undefined;
  try {
    clone(value);
  } catch (error) {
    return `a ${tag} that cannot be copied (${messageOf(error)})`;
  }
}

function childrenOf(value: unknown): [step: string, child: unknown][] {
  if (isInstance(value, Set)) return [...value].map((item, i) => [`.values()[${i}]`, item]);
  if (isInstance(value, Map)) {
    return [...value].flatMap(([key, item], i) => [[`.keys()[${i}]`, key], [`.values()[${i}]`, item]]);
  }
  if (isInstance(value, Error)) return [[".cause", value.cause]];
  if (tagOf(value) !== "Object" && !Array.isArray(value)) return [];
  return Object.keys(value as object).map((key) => [
    /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${/^\d+$/.test(key) ? key : JSON.stringify(key)}]`,
    Object.getOwnPropertyDescriptor(value, key)?.value,
  ]);
}
