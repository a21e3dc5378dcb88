import { exportedClasses, type ListedClass, matchClasses, missingOnHost } from "../values/class_list.ts";
import type { Init } from "../wire/protocol.ts";
import type { TaskSet } from "./task_set.ts";

/** The classes of a worker's link, or why its list and its host's do not go together. */
export interface AgreedClasses {
  readonly list: readonly ListedClass[];
  readonly mismatch?: unknown;
}

export function agreeOnClasses({ classes: hosts }: Init, { classes, exports }: TaskSet): AgreedClasses {
  const own = classes.length > 0 ? classes : exportedClasses(exports);
  // The export may mean something else to a program without a list. So only sending an instance fails.
  if (hosts.length === 0 && classes.length === 0) return { list: own.map(unsendable) };
  try {
    return { list: matchClasses(hosts, own) };
  } catch (mismatch) {
    return { list: [], mismatch };
  }
}

function unsendable(listed: ListedClass): ListedClass {
  const refuse = (): never => {
    throw missingOnHost(listed.name);
  };
  return { ...listed, codec: { encode: refuse, decode: refuse } };
}
