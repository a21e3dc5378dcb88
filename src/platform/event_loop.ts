import { Deque } from "../base/deque.ts";
import { startTimer } from "../base/timer.ts";
import { builtin, globals, hostProcess, runtime } from "./runtime.ts";

let schedule: ((callback: () => void) => unknown) | undefined;

/** Calls `callback` once timers and I/O have had a turn, without the minimum delay of `setTimeout`. */
export function nextTurn(callback: () => void): void {
  schedule ??= builtin<typeof globals>("node:timers")?.setImmediate ?? scheduleByMessage();
  schedule(callback);
}

function scheduleByMessage(): (callback: () => void) => unknown {
  if (typeof MessageChannel === "undefined") return (callback) => setTimeout(callback);
  const callbacks = new Deque<() => void>();
  const channel = new MessageChannel();
  channel.port1.onmessage = () => callbacks.shift()!();
  return (callback) => {
    callbacks.push(callback);
    channel.port2.postMessage(0);
  };
}

/** `startTimer` for a timer that does not keep the program alive. */
export function startBackgroundTimer(ms: number, callback: () => void): () => void {
  return startTimer(ms, callback, (handle) => {
    if (typeof handle === "number") globals.Deno?.unrefTimer(handle);
    else (handle as { unref?(): void }).unref?.();
  });
}

/** Calls `listener` when the program ends or the page is left. Returns a function that removes it. */
export function onProgramEnd(listener: () => void): () => void {
  const process = hostProcess();
  if (process) {
    process.on("exit", listener);
    return () => void process.off("exit", listener);
  }
  globals.addEventListener?.("pagehide", listener);
  return () => globals.removeEventListener?.("pagehide", listener);
}

/** Whether this thread may use `Atomics.wait`, which a page may not, and gains by it. On Bun a message is faster. */
export function mayBlock(): boolean {
  return runtime() !== "bun" && !("document" in globalThis);
}
