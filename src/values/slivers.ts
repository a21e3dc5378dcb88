// A view is copied with all of its buffer, which surprises whoever sends the subarrays of a large array.
import { tagOf } from "../platform/realms.ts";
import { isObject, isPlain, kindOf } from "./kinds.ts";

const LARGE_BUFFER = 2 ** 20;
const SMALL_SHARE = 1 / 4;
/** Only a value with so few fields is searched, which costs nothing beside a message. */
const MAX_FIELDS = 64;

export const SLIVER_WARNING = "A typed array that is a small part of a large ArrayBuffer was copied with all of that " +
  "buffer. Send array.slice(start, end) in place of a subarray, put the array in a SharedData and send indexes, or " +
  "use a SharedArrayBuffer.";

/** Whether a copy of `value` would bring a large buffer, of which its views cover little. It runs no getter. */
export function copiesSliver(value: unknown, transfer: readonly object[] | undefined): boolean {
  const covered = new Map<ArrayBufferLike, number>();
  const cover = (buffer: ArrayBufferLike, bytes: number): unknown =>
    covered.set(buffer, (covered.get(buffer) ?? 0) + bytes);
  const values = [value];
  for (const each of values) {
    if (!isObject(each)) continue;
    const kind = kindOf(each);
    if (kind === "view") cover((each as ArrayBufferView).buffer, (each as ArrayBufferView).byteLength);
    else if (each instanceof ArrayBuffer) cover(each, each.byteLength);
    else if (isPlain(kind) && !addFields(each, values)) return false;
  }
  return [...covered].some(([buffer, bytes]) =>
    buffer.byteLength >= LARGE_BUFFER && bytes <= SMALL_SHARE * buffer.byteLength &&
    tagOf(buffer) === "ArrayBuffer" && !transfer?.includes(buffer)
  );
}

/** Returns false if they are too many. The rest might cover a buffer, as the rows of a matrix do. */
function addFields(container: object, values: unknown[]): boolean {
  if (Array.isArray(container) && container.length > MAX_FIELDS) return false;
  for (const key in container) {
    if (values.push(Object.getOwnPropertyDescriptor(container, key)?.value) > MAX_FIELDS) return false;
  }
  return true;
}
