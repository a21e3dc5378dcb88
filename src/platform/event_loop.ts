import { Deque } from "../base/deque.ts";
import { startTimer } from "../base/timer.ts";
import { builtin, globals, hostProcess, isOldBun, runtime } from "./runtime.ts";

let schedule: ((callback: () => void) => unknown) | undefined;

/** Calls `callback` once timers and I/O have had a turn, without the minimum delay of `setTimeout`. */
export function nextTurn(callback: () => void): void {
  (schedule ??= hostProcess() ? scheduleImmediate() : scheduleByMessage())(callback);
}

function scheduleImmediate(): (callback: () => void) => unknown {
  // Fake timers replace every other way to `setImmediate`.
  const scheduler = runtime() === "node" &&
    builtin<{ scheduler?: { yield?(): Promise<void> } }>("node:timers/promises")?.scheduler;
  if (scheduler && scheduler.yield) return (callback) => scheduler.yield!().then(callback);
  const { setImmediate } = builtin<typeof globals>("node:timers") ?? {};
  // On an older Bun it can wait for the next event.
  return setImmediate && !("clock" in setImmediate) && !isOldBun() ? setImmediate : scheduleByMessage();
}

function scheduleByMessage(): (callback: () => void) => unknown {
  if (typeof MessageChannel === "undefined") return (callback) => setTimeout(callback);
  const callbacks = new Deque<() => void>();
  const channel = new MessageChannel();
  const port = channel.port1 as MessagePort & { ref?(): void; unref?(): void };
  port.onmessage = () => {
    if (hostProcess() && callbacks.size === 1) port.unref?.();
    callbacks.shift()!();
  };
  return (callback) => {
    if (hostProcess()) port.ref?.();
    callbacks.push(callback);
    channel.port2.postMessage(0);
  };
}

/** Knows those of Sinon (as in Vitest and Jest), of Jest's legacy mode, of `node:test` and of `@std/testing`. */
function areTimersFake(): boolean {
  return "clock" in setTimeout || "_isMockFunction" in setTimeout || /^(bound #|fake)/.test(setTimeout.name);
}

/** `startTimer` for a timer that does not keep the program alive, and follows the real clock even under fake timers. */
export function startBackgroundTimer(ms: number, callback: () => void): () => void {
  if (hostProcess() && areTimersFake() && ms < 2 ** 31) return startUnfakedTimer(ms, callback);
  return startTimer(ms, callback, unrefTimer);
}

/** As `startBackgroundTimer`, but it calls `callback` every `ms` until it is stopped. */
export function startBackgroundInterval(ms: number, callback: () => void): () => void {
  if (areTimersFake()) {
    const tick = (): void => {
      stop = startBackgroundTimer(ms, tick);
      callback();
    };
    let stop = startBackgroundTimer(ms, tick);
    return () => stop();
  }
  // Fake timers may come meanwhile, and could not stop this one.
  const { clearInterval } = globalThis;
  const handle = setInterval(callback, ms);
  unrefTimer(handle);
  return () => clearInterval(handle);
}

/** Milliseconds on a clock that, outside browsers, fake timers do not replace. */
export function realTime(): number {
  return hostProcess() ? 1000 * hostProcess()!.uptime() : performance.now();
}

function unrefTimer(handle: unknown): void {
  if (typeof handle === "number") globals.Deno?.unrefTimer(handle);
  else (handle as { unref?(): void } | undefined)?.unref?.();
}

/** `startTimer`, but under fake timers `callback` is called for each clock, the fake one and the real one. */
export function startTimerOnAnyClock(ms: number, callback: () => void): () => void {
  if (!hostProcess() || !areTimersFake()) return startTimer(ms, callback);
  const stops = [startBackgroundTimer(ms, callback), startTimer(ms, callback)];
  return () => stops.forEach((stop) => stop());
}

/** It is slower, and holds a little memory until it is due even if it is stopped. */
function startUnfakedTimer(ms: number, callback: (() => void) | undefined): () => void {
  const fire = (): void => callback?.();
  if (runtime() === "node") {
    // Node's `AbortSignal.timeout` rests on `setTimeout`.
    const { waitAsync } = Atomics as unknown as { waitAsync(...args: unknown[]): { value: unknown } };
    Promise.resolve(waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.max(ms, 1)).value).then(fire);
  } else AbortSignal.timeout(Math.ceil(ms)).addEventListener("abort", fire);
  return () => callback = undefined;
}

/** Keeps the program alive until the function that it returns is called. */
export function keepProgramAlive(): () => void {
  if (!hostProcess() || !areTimersFake()) return startTimer(Number.MAX_SAFE_INTEGER, () => {});
  // A fake timer would keep nothing alive, and running all of them would never end.
  const { port1 } = new (builtin<typeof globalThis>("node:worker_threads")!.MessageChannel)();
  port1.onmessage = () => {};
  return () => port1.close();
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
