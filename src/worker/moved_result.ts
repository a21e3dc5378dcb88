// A worker file of Piscina or Tinypool may return what their `move` has made: a value, and what to transfer with it.
import type { ServedTask } from "./served_task.ts";

const PISCINA = /* @__PURE__ */ keysOf("Piscina");
const TINYPOOL = /* @__PURE__ */ keysOf("Tinypool");

function keysOf(pool: string): { value: symbol; transferable: symbol } {
  return { value: Symbol.for(`${pool}.valueOf`), transferable: Symbol.for(`${pool}.transferable`) };
}

/** The value to send for `result`. What moves with it is added to the transfer of `task`. */
export function unwrapMoved(task: ServedTask, result: unknown): unknown {
  if (typeof result !== "object" || result === null) return result;
  const keys = PISCINA.value in result ? PISCINA : TINYPOOL.value in result ? TINYPOOL : undefined;
  if (!keys) return result;
  const transferable: object[] = [Reflect.get(result, keys.transferable) ?? []].flat();
  task.transferWithNext(transferable.filter((object) => object.constructor.name !== "SharedArrayBuffer"));
  return Reflect.get(result, keys.value);
}
