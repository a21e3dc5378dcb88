import { checkType } from "../base/checks.ts";
import type { Exported } from "../base/exports.ts";

/** The function behind a callback. Its id is below 0, which tells it from that of a SharedData. */
export interface CallbackTarget {
  readonly id: number;
  readonly fn: Exported;
}

const targets = /* @__PURE__ */ new WeakMap<object, CallbackTarget>();
let lastId = 0;
let liveCount = 0;
let collector: FinalizationRegistry<undefined> | undefined;

/**
 * Lets a task call `fn`, which runs in the calling thread. The task gets an async function in its place.
 *
 * It may be a task's input, or sit anywhere in the input's plain objects and arrays. It works until that task has ended,
 * and in an object for as long as the object holds it.
 *
 * ```ts
 * import { AsyncExecutor, callback, defineTasks } from "@scope/async-task";
 *
 * const tasks = defineTasks({ greet: async (ask: () => Promise<string>) => `hello ${await ask()}` });
 * await using executor = new AsyncExecutor({ tasks, parallelism: 0 });
 * console.log(await executor.call.greet(callback(() => "you"))); // hello you
 * ```
 */
export function callback<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
): (...args: Args) => Promise<Awaited<Result>> {
  checkType("make a callback", "fn", fn, "function");
  return markAsCallback(async (...args: Args): Promise<Awaited<Result>> => await fn(...args), fn as Exported);
}

/** Returns `face`, which from now on stands for `fn` in an input. */
export function markAsCallback<F extends object>(face: F, fn: Exported): F {
  targets.set(face, { id: newCallbackId(), fn });
  liveCount++;
  (collector ??= new FinalizationRegistry(() => liveCount--)).register(face, undefined);
  return face;
}

export function newCallbackId(): number {
  return --lastId;
}

/** Returns `undefined` if `value` is no callback. */
export function targetOf(value: object): CallbackTarget | undefined {
  return targets.get(value);
}

/** Whether any callback exists. If not, nobody has to search for one. */
export function isCallbackInUse(): boolean {
  return liveCount > 0;
}
