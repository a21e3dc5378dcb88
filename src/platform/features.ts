// Where the runtimes' structured cloning differs.
import { runtime } from "./runtime.ts";

/** Whether a clone that fails has detached its transfers all the same. */
export function detachesBeforeCloning(): boolean {
  return runtime() === "deno";
}

/** Whether one message too deep to be read makes the host deaf to that worker for good. */
export function deepMessageDeafens(): boolean {
  return runtime() === "deno";
}

/** Whether the byte format beats structured cloning on many small objects. A browser could not rule out a Proxy. */
export function clonesObjectsSlowly(): boolean {
  return runtime() === "node" || runtime() === "deno";
}

/** Whether cloning changes some objects in silence: a `Buffer`, or an object of the platform. A browser's does not. */
export function cloningSpoilsObjects(): boolean {
  return runtime() !== "browser";
}

/** Whether a Blob that can be cloned can also be read in a worker. */
export function blobsCrossThreads(): boolean {
  return runtime() !== "deno";
}

/** Whether a Proxy looks like its target, until structured cloning refuses it. */
export function hidesProxies(): boolean {
  return runtime() === "browser";
}
