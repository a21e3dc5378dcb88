// Finds an error's class again. Another machine may run other code, so only names will do.
import {
  baseClasses,
  type ErrorBasics,
  type ErrorClass,
  inspectError,
  reviveError,
} from "../../values/error_classes.ts";
import { QueueJobError, QueueUnavailableError } from "../errors.ts";

/** What is stored of an error besides its fields. */
export interface ErrorHead extends ErrorBasics {
  /** The user's classes, nearest first. */
  readonly classes: string[];
}

/** The keys are stored. */
function storedClasses(): Record<string, ErrorClass> {
  return { ...baseClasses(), QueueJobError, QueueUnavailableError };
}

export function headOf(error: Error): ErrorHead {
  const [basics, classes] = inspectError(error, storedClasses());
  return { ...basics, classes: classes.map(({ name }) => `${name}`) };
}

/** Makes an error of the nearest class that is known here. */
export function restoreError(head: ErrorHead, known: readonly ErrorClass[]): Error {
  const bases = storedClasses();
  const baseClass = Object.hasOwn(bases, head.base) ? bases[head.base] : Error;
  const named = (className: string): ErrorClass | undefined => known.find((each) => each.name === className);
  // A server that does not list the class has lost it on the way from its worker, but the error's name may still tell.
  const guess = named(head.name);
  const restored = head.classes.map(named).find(Boolean) ?? (guess?.prototype instanceof baseClass ? guess : undefined);
  return reviveError(head, restored ?? baseClass);
}
