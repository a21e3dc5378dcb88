import { PART_TASK } from "../parts/part_name.ts";
import { classesEverListed } from "../values/class_list.ts";
import { cloneError } from "../values/clone_error.ts";
import { snapshot } from "../values/copy.ts";
import { weigh } from "./copy_time.ts";

/** A value that takes longer than this to copy is only looked into, or a small loop would be slower than a plain one. */
const MAX_TRIAL_MS = 1;

/**
 * Returns `value` as another thread would get it, so that what cannot cross fails on a small input too. `role` is what it
 * is to the loop, such as "item".
 */
export function asIfSent(role: string, value: unknown): unknown {
  if (Object(value) !== value && typeof value !== "symbol") return value;
  try {
    const { ms, isFaulty, holdsReference } = weigh(value, MAX_TRIAL_MS);
    const staysAsItIs = ms > MAX_TRIAL_MS || holdsReference && role !== "result";
    return staysAsItIs && !isFaulty ? value : snapshot(value, undefined, classesEverListed()).value;
  } catch (cause) {
    throw cloneError(role, PART_TASK, cause, value);
  }
}
