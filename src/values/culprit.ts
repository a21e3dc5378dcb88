// Names what it is in a value that cannot be cloned. A runtime's own error says neither where it is nor what to do.
import { orElse } from "../base/untrusted.ts";
import { clone } from "../platform/cloning.ts";
import { hidesProxies } from "../platform/features.ts";
import { arrivesEmpty } from "../platform/platform_objects.ts";
import { tagOf } from "../platform/realms.ts";
import { messageOf } from "./error_classes.ts";
import { isObject, kindOf } from "./kinds.ts";
import { isUnreadableProxy } from "./proxies.ts";
import { findPath } from "./walk.ts";

const MAX_PATH_LENGTH = 200;
const ADVICE = "Send plain data instead.";
const A_PROXY =
  "a Proxy. Send the data behind it, as from toRaw() in Vue, $state.snapshot() in Svelte or toJS() in MobX.";
const ONLY_IN_INPUT = "which can travel only as a task's input or in the plain objects and arrays of one.";
/** The roles in which a callback may sit. */
const TAKES_CALLBACKS = /^(input|argument|item)$/;

/** `role` is what the path starts with. It clones only leaves, so that the time is linear however deep the value is. */
export function findCulprit(role: string, root: unknown): string | undefined {
  // A browser cannot tell a Proxy, whose traps may throw.
  const find = (describe: (value: unknown) => string | undefined) => orElse(() => findPath(root, describe), undefined);
  const found = find((value) => faultOf(value, role)) ?? (hidesProxies() ? find(faultOfHiddenProxy) : undefined);
  if (!found) return undefined;
  const [steps, fault] = found;
  let path = role;
  for (const step of steps) {
    if (path.length >= MAX_PATH_LENGTH) return `${path}… is ${fault}`;
    path += step;
  }
  return `${path} is ${fault}`;
}

function faultOf(value: unknown, role: string): string | undefined {
  if (!isObject(value)) return faultOfLeaf(value, role);
  switch (kindOf(value)) {
    case "Proxy":
      return A_PROXY;
    case "SharedData":
      return `a SharedData, ${ONLY_IN_INPUT}`;
    case "callback":
      return `a callback, ${ONLY_IN_INPUT}`;
    case "opaque":
      return faultOfOpaque(value);
  }
}

/** It goes by appearance, and so is asked only if nothing else is at fault. */
function faultOfHiddenProxy(value: unknown): string | undefined {
  return isObject(value) && isUnreadableProxy(value) ? A_PROXY : undefined;
}

function faultOfLeaf(value: unknown, role: string): string | undefined {
  if (typeof value === "symbol") return `a symbol. ${ADVICE}`;
  if (typeof value !== "function") return undefined;
  const otherWay = TAKES_CALLBACKS.test(role) ? " To let the task call it, wrap it in callback()." : "";
  return `a function. ${ADVICE}${otherWay}`;
}

function faultOfOpaque(object: object): string | undefined {
  const tag = tagOf(object);
  if (/Generator$/.test(tag)) return "a generator. Call a generator task with stream().";
  if (arrivesEmpty(object)) return `a ${tag}, which this runtime cannot copy. ${ADVICE}`;
  // What can be transferred is not at fault if it was. Node 20 gives a port no tag of its own.
  if (/^(MessagePort|OffscreenCanvas)$|(Buffer|Stream)$/.test(tag) || object instanceof MessagePort) return undefined;
  try {
    clone(object);
  } catch (error) {
    return `a ${tag} that cannot be copied (${messageOf(error)})`;
  }
}
