import { isContainer, type Kind } from "./kinds.ts";
import { search } from "./walk.ts";

/** A value of no more containers than this is too shallow for any runtime's stack. */
const MAX_CONTAINERS = 256;
/** A longer array is not worth reading, and for more bytes there may be no memory. */
const MAX_LENGTH = 1024;
const MAX_BYTES = 2 ** 20;

/**
 * Whether the receiver might fail to deserialize `value`, though the sender could serialize it. It errs towards yes.
 * The buffers in `moved` arrive with their memory, so their size is no risk.
 */
export function mayBeUnreadable(value: unknown, moved: readonly object[] = []): boolean {
  let containers = 0;
  const fits = (buffer: ArrayBufferLike): boolean => buffer.byteLength <= MAX_BYTES || moved.includes(buffer);
  const isHarmless = (object: object, kind: Kind): boolean => {
    if (kind === "view" || kind === "Buffer") return fits((object as ArrayBufferView).buffer);
    if (kind === "opaque" && object instanceof ArrayBuffer) return fits(object);
    if (kind === "array" && (object as unknown[]).length > MAX_LENGTH) return false;
    return isContainer(kind) && ++containers <= MAX_CONTAINERS;
  };
  return search(value, (object, kind) => isHarmless(object, kind) ? "enter" : "stop");
}
