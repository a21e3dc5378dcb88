// Outside browsers, structured cloning spoils some objects in silence. A Buffer becomes a Uint8Array that brings all the
// memory around it, some objects of the platform become `{}`, and on the way to a process shared memory becomes a copy.
import { hasNeighbours, isBufferPool, restoreBuffer } from "../platform/buffer.ts";
import { arrivesEmpty, isBoundToProcess } from "../platform/platform_objects.ts";
import { isLargeBuffer, MAX_MESSAGE_SIZE, TOO_LARGE } from "../platform/process/records.ts";
import { tagOf } from "../platform/realms.ts";
import { hasGetters, shallowCopy } from "./containers.ts";
import { isContainer, isPlain, type Kind, kindOf } from "./kinds.ts";
import { type Next, rewrite, search } from "./walk.ts";

/** Where a value is going: to a thread of this process, or to another process. */
export type Destination = "thread" | "process";

/** What to give to structured cloning in place of a value. */
export interface Survey {
  readonly value: unknown;
  readonly transfer: readonly object[] | undefined;
  /** The Buffers in the value. Cloned along with it, they arrive as the very objects that have to be restored. */
  readonly buffers: Uint8Array[];
  /** On the way to a process, the large ArrayBuffers in the value or behind its views. */
  readonly largeBuffers: ArrayBuffer[];
  /** Why the value would not arrive whole. */
  readonly obstacle: string | undefined;
}

/** Leaves `value` as it is. If a getter in it has run, the survey holds the result, so that it runs no more. */
export function survey(value: unknown, transfer: readonly object[] | undefined, destination: Destination): Survey {
  transfer = transfer?.filter((object) => !isBufferPool(object));
  const moved = transfer && new Set(transfer);
  const enters = (container: object): boolean => !moved?.has(container);
  const mustBeCut = (buffer: Uint8Array): boolean => hasNeighbours(buffer) && !moved?.has(buffer.buffer);
  const buffers = new Set<Uint8Array>();
  const largeBuffers = new Set<ArrayBuffer>();
  let obstacle = destination === "process" ? obstacleToMoving(transfer) : undefined;
  let isRewritten = false;

  const look = (object: object, kind: Kind): Next => {
    if (isPlain(kind)) return moved?.has(object) ? "skip" : "enter";
    const memory = destination === "process" && kind !== "Proxy" && memoryOf(object);
    if (isLargeBuffer(memory)) largeBuffers.add(memory);
    if (moved?.has(object)) return "skip";
    const needsRewrite = kind === "getter" || (kind === "Buffer" && mustBeCut(object as Uint8Array));
    if (needsRewrite && !isRewritten) return "stop";
    if (kind === "Buffer") buffers.add(object as Uint8Array);
    obstacle ??= obstacleOf(object, kind, destination);
    return "enter";
  };
  const replace = (object: object, kind: Kind): object | undefined => {
    if (kind === "Buffer" && mustBeCut(object as Uint8Array)) {
      return restoreBuffer(new Uint8Array(object as Uint8Array));
    }
    return isContainer(kind) && enters(object) && hasGetters(object, kind) ? shallowCopy(object, kind) : undefined;
  };

  if (search(value, look)) {
    value = rewrite(value, { enters, replace }).value;
    isRewritten = true;
    buffers.clear();
    largeBuffers.clear();
    search(value, look);
  }
  let size = 0;
  for (const { byteLength } of largeBuffers) size += byteLength;
  if (size > MAX_MESSAGE_SIZE) obstacle ??= TOO_LARGE;
  return { value, transfer, buffers: [...buffers], largeBuffers: [...largeBuffers], obstacle };
}

/** The buffer behind a view, and any other object itself. */
export function memoryOf(object: object): object {
  return ArrayBuffer.isView(object) ? object.buffer : object;
}

/** As `survey`, but it throws if the value would not arrive whole. */
export function surveyStrictly(value: unknown, transfer: readonly object[] | undefined, to: Destination): Survey {
  const found = survey(value, transfer, to);
  if (found.obstacle) throw new TypeError(found.obstacle);
  return found;
}

/** Only what a runtime would let pass is an obstacle here. It refuses the rest by itself, with its own error. */
function obstacleOf(object: object, kind: Kind, destination: Destination): string | undefined {
  if (kind === "opaque" && arrivesEmpty(object)) return `A ${tagOf(object)} cannot be copied`;
  return destination === "process" ? obstacleToProcess(object, kind) : undefined;
}

function obstacleToProcess(object: object, kind: Kind): string | undefined {
  if (kind === "view" || kind === "Buffer") return obstacleToProcess((object as ArrayBufferView).buffer, "opaque");
  if (kind !== "opaque" || !isBoundToProcess(object)) return undefined;
  return `${object.constructor.name} objects cannot be sent to another process`;
}

function obstacleToMoving(transfer: readonly object[] = []): string | undefined {
  return transfer.map((object) => obstacleToProcess(object, kindOf(object))).find(Boolean);
}
