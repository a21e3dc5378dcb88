// Names what it is in a value that cannot be cloned. A runtime's own error says neither where it is nor what to do.
import { orElse } from "../base/untrusted.ts";
import { clone } from "../platform/cloning.ts";
import { arrivesEmpty } from "../platform/platform_objects.ts";
import { tagOf } from "../platform/realms.ts";
import { messageOf } from "./error_classes.ts";
import { isObject, kindOf } from "./kinds.ts";
import { findPath } from "./walk.ts";

const MAX_PATH_LENGTH = 200;
const ADVICE = "Send plain data instead.";

/** `role` is what the path starts with. It clones only leaves, so that the time is linear however deep the value is. */
export function findCulprit(role: string, root: unknown): string | undefined {
  // A browser cannot tell a Proxy, whose traps may throw.
  const found = orElse(() => findPath(root, faultOf), undefined);
  if (!found) return undefined;
  const [steps, fault] = found;
  let path = role;
  for (const step of steps) {
    if (path.length >= MAX_PATH_LENGTH) return `${path}… is ${fault}`;
    path += step;
  }
  return `${path} is ${fault}`;
}

function faultOf(value: unknown): string | undefined {
  if (typeof value === "function" || typeof value === "symbol") return `a ${typeof value}. ${ADVICE}`;
  if (!isObject(value)) return undefined;
  switch (kindOf(value)) {
    case "Proxy":
      return `a Proxy. ${ADVICE}`;
    case "SharedData":
      return "a SharedData, which can travel only as a task's input or in the plain objects and arrays of one.";
    case "opaque":
      return faultOfOpaque(value);
  }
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
