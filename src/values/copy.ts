// Structured cloning that keeps Buffers.
import { restoreBuffer } from "../platform/buffer.ts";
import { clone } from "../platform/cloning.ts";
import { cloningSpoilsObjects } from "../platform/features.ts";
import { type Survey, survey } from "./survey.ts";

/** A value with the objects in it that move instead of being copied. */
export interface Payload {
  readonly value: unknown;
  readonly transfer: readonly object[] | undefined;
}

/** As `survey`, but it throws if an object of the platform would arrive without its contents. */
export function surveyStrictly(value: unknown, transfer: readonly object[] | undefined): Survey {
  const found = survey(value, transfer);
  if (found.hollow) throw new TypeError(`A ${found.hollow} cannot be copied`);
  return found;
}

/** Copies a value as a message would. What is to be transferred moves into the copy. */
export function copyParcel(value: unknown, transfer: readonly object[] | undefined): Payload {
  return cloningSpoilsObjects() ? cloneSurveyed(surveyStrictly(value, transfer)) : clone({ value, transfer }, transfer);
}

/** Copies a value of which a part is better than nothing: an object of the platform in it may become `{}`. */
export function copyLeniently(value: unknown): unknown {
  return cloningSpoilsObjects() ? cloneSurveyed(survey(value, undefined)).value : clone(value);
}

function cloneSurveyed(found: Survey): Payload {
  const { value, transfer, buffers } = clone(found, found.transfer);
  buffers.forEach(restoreBuffer);
  return { value, transfer };
}
