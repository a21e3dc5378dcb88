// Between processes, large buffers travel beside a value instead of in it. Serialized, their bytes would exist twice on
// each side.
import { tagOf } from "../platform/realms.ts";
import { memoryOf } from "./survey.ts";
import { rewrite } from "./walk.ts";

/** Takes the place of an enclosed buffer, or of a view of one. */
interface StandIn {
  readonly index: number;
  readonly view?: readonly [type: string, byteOffset: number, length: number];
}

/** A value without its large buffers. The stand-ins are cloned along with it, and so arrive as the very objects in it. */
export type WithStandIns = [value: unknown, standIns: StandIn[]];

type ViewClass = new (buffer: ArrayBuffer, byteOffset: number, length: number) => object;

const enters = (): boolean => true;

/** Leaves `value` as it is. */
export function takeOutBuffers(value: unknown, buffers: readonly ArrayBuffer[]): WithStandIns {
  const indexes = new Map<object, number>(buffers.map((buffer, index) => [buffer, index]));
  const standIns: StandIn[] = [];
  const replace = (object: object): StandIn | undefined => {
    const index = indexes.get(memoryOf(object));
    if (index === undefined) return undefined;
    standIns.push({ index, view: ArrayBuffer.isView(object) ? describe(object) : undefined });
    return standIns.at(-1);
  };
  return [rewrite(value, { enters, replace }).value, standIns];
}

export function putBackBuffers([value, standIns]: WithStandIns, buffers: readonly ArrayBuffer[]): unknown {
  const originals = new Map<object, object>(standIns.map((standIn) => [standIn, restore(standIn, buffers)]));
  return rewrite(value, { enters, replace: (object) => originals.get(object) }).value;
}

function describe(view: ArrayBufferView): StandIn["view"] {
  const type = tagOf(view);
  return [type, view.byteOffset, type === "DataView" ? view.byteLength : (view as Uint8Array).length];
}

function restore({ index, view }: StandIn, buffers: readonly ArrayBuffer[]): object {
  if (!view) return buffers[index];
  const [type, byteOffset, length] = view;
  return new (Reflect.get(globalThis, type) as ViewClass)(buffers[index], byteOffset, length);
}
