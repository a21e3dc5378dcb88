// What only some runtimes need. The build for pages turns each constant into `false` where it is used, and a bundler
// then drops the code behind it. esbuild does that only for constants at the very top of a file without imports.

/** Whether there are `node:` modules, and with them `Buffer`, as on Node, Deno and Bun. */
export const HAS_BUILTINS: boolean = /* @__PURE__ */ hostProcess() !== undefined;

/** Whether a clone that fails has detached its transfers all the same. */
export const DETACHES_BEFORE_CLONING: boolean = HAS_BUILTINS && /* @__PURE__ */ hasGlobal("Deno");

/** Whether one message too deep to be read makes the host deaf to that worker for good. */
export const DEEP_MESSAGE_DEAFENS: boolean = HAS_BUILTINS && /* @__PURE__ */ hasGlobal("Deno");

/** Whether the byte format beats structured cloning on many small objects. A browser could not rule out a Proxy. */
export const CLONES_OBJECTS_SLOWLY: boolean = HAS_BUILTINS && !/* @__PURE__ */ hasGlobal("Bun");

/** As in runtime.ts, which cannot be imported here. The build knows it by this name. */
function hostProcess(): object | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?: unknown } };
  return process?.getBuiltinModule || hasGlobal("Bun") ? process : undefined;
}

function hasGlobal(name: string): boolean {
  return Reflect.get(globalThis, name) !== undefined;
}
