// Structured cloning that keeps Buffers, and the instances of listed classes.
import { restoreBuffer } from "../platform/buffer.ts";
import { checkAttached, clone } from "../platform/cloning.ts";
import { cloningSpoilsObjects, detachesBeforeCloning } from "../platform/features.ts";
import { isInstance } from "../platform/realms.ts";
import { findCulprit } from "./culprit.ts";
import { type ClassIndex, type PackedValue, packInstances, unpackInstances } from "./instances.ts";
import { cloneThroughProxies } from "./proxies.ts";
import { type Destination, type Survey, survey, surveyStrictly } from "./survey.ts";

/** A value with the objects in it that move instead of being copied. */
export interface Payload {
  readonly value: unknown;
  readonly transfer: readonly object[] | undefined;
}

/** Where a value is going, and which classes the way there knows. */
export interface Route {
  readonly destination: Destination;
  readonly classIndex: ClassIndex | undefined;
}

/** Throws where a runtime would lose data silently, if `value` were sent with this transfer. */
export function checkBeforeTransfer(value: unknown, transfer: readonly object[]): void {
  for (const object of transfer) if (isInstance(object, ArrayBuffer)) checkAttached(object);
  if (!detachesBeforeCloning()) return;
  const culprit = findCulprit("value", value);
  if (culprit) throw new TypeError(culprit);
}

/** Copies a value that has to wait before it is sent. What is to be transferred moves into the copy now. */
export function snapshot(
  value: unknown,
  transfer: readonly object[] | undefined,
  classIndex: ClassIndex | undefined,
  destination: Destination = "thread",
): Payload {
  return keepingInstances(value, classIndex, (plain) => {
    if (transfer) checkBeforeTransfer(plain, transfer);
    if (!cloningSpoilsObjects()) return clone({ value: plain, transfer }, transfer);
    return cloneSurveyed(surveyStrictly(plain, transfer, destination));
  });
}

/**
 * Copies a value of which a part is better than nothing: an object of the platform in it may become `{}`. Throws unless
 * the copy can be sent to `destination`.
 */
export function copyLeniently(value: unknown, { destination, classIndex }: Route): unknown {
  return keepingInstances(value, classIndex, (plain) => {
    if (!cloningSpoilsObjects()) return { value: clone(plain), transfer: undefined };
    const copy = cloneSurveyed(survey(plain, undefined, destination)).value;
    return surveyStrictly(copy, undefined, destination);
  }).value;
}

function keepingInstances(value: unknown, index: ClassIndex | undefined, copy: (plain: unknown) => Payload): Payload {
  const found = index && packInstances(value, index);
  if (!found) return cloneThroughProxies(value, copy);
  const copied = cloneThroughProxies(found.packed, copy);
  return { value: unpackInstances(copied.value as PackedValue, found.classes), transfer: copied.transfer };
}

function cloneSurveyed(found: Survey): Payload {
  const { value, transfer, buffers } = clone(found, found.transfer);
  buffers.forEach(restoreBuffer);
  return { value, transfer };
}
