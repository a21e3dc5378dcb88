// A browser cannot tell a Proxy, such as the state of Vue, Svelte or MobX, so the byte format reads a small value through
// it. Structured cloning refuses a Proxy. So that size makes no difference, a refused value is read through it too.
import { orElse } from "../base/untrusted.ts";
import { hidesProxies } from "../platform/features.ts";
import { forEachChild, shallowCopy } from "./containers.ts";
import { isContainer, type Kind, kindOf } from "./kinds.ts";
import { rewrite } from "./walk.ts";

/** Calls `clone` with `value`, and if a Proxy may be why that fails, again with a copy that has none. */
export function cloneThroughProxies<T>(value: unknown, clone: (value: unknown) => T): T {
  try {
    return clone(value);
  } catch (error) {
    if (!hidesProxies() || (error as Error | undefined)?.name !== "DataCloneError") throw error;
    const copy = orElse(() => rewrite(value, { enters: () => true, replace: plainCopyOf }).value, value);
    if (copy === value) throw error;
    return clone(copy);
  }
}

/** Whether `object` seems to be a Proxy of which no copy can be made. */
export function isUnreadableProxy(object: object): boolean {
  try {
    const kind = kindOf(object);
    if (kind === "Map" || kind === "Set") forEachChild(object, kind, () => {});
    return isBuiltInBehindProxy(object, kind);
  } catch {
    // Only a Proxy can refuse to tell its kind or its items.
    return true;
  }
}

/** Whether `object` passes for an ordinary instance, but has the prototype of a class whose state is not in fields. */
function isBuiltInBehindProxy(object: object, kind: Kind): boolean {
  if (kind !== "instance") return false;
  const TypedArray = Object.getPrototypeOf(Uint8Array);
  return [Date, RegExp, Error, TypedArray, Number, String, Boolean].some((type) => object instanceof type);
}

function plainCopyOf(object: object, kind: Kind): object | undefined {
  const mayBeReadThrough = isContainer(kind) && kind !== "Error" && !isBuiltInBehindProxy(object, kind);
  return mayBeReadThrough ? shallowCopy(object, kind) : undefined;
}
