// Help with names that are probably misspelt.
import { checkType } from "./checks.ts";

const warned = /* @__PURE__ */ new Set<string>();
/** Options whose keys are data would otherwise fill the memory and the console. */
const MAX_WARNINGS = 100;

/** How many characters have to be added, dropped or replaced to get from one text to the other. */
function distance(from: string, to: string): number {
  let row = [...Array(to.length + 1).keys()];
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + +(from[i] !== to[j])));
    row = next;
  }
  return row[to.length];
}

/** ` Did you mean "…"?` with the nearest of the `known` names, or "" if none is near. */
export function suggestion(name: string, known: Iterable<string>): string {
  let nearest = "";
  let least = name.length / 2 + 0.5;
  for (const candidate of known) {
    const edits = distance(name.slice(0, 100).toLowerCase(), candidate.toLowerCase());
    if (edits < least) [nearest, least] = [` Did you mean "${candidate}"?`, edits];
  }
  return nearest;
}

/**
 * Warns once of each own key of `options` that is not `known`. It is no error, as a program may pass more on purpose.
 * `action` must not vary from call to call, or the warning would repeat.
 */
export function warnOfUnknownOptions(action: string, options: object | undefined, known: readonly string[]): void {
  // A task's context is a fair way to pass its signal.
  if (!options || (options as { throwIfCancelled?: unknown }).throwIfCancelled) return;
  for (const key of Object.keys(options)) {
    if (known.includes(key) || warned.size >= MAX_WARNINGS || warned.has(action + key)) continue;
    warned.add(action + key);
    const advice = suggestion(key, known) || ` The options are: ${known.join(", ")}.`;
    console.warn(`[async-task] Unknown option "${key}" is ignored (${action}).${advice}`);
  }
}

/** Throws unless `options` is an object, and warns of its keys that are not `known`. */
export function checkOptions(action: string, options: object, known: readonly string[]): void {
  checkType(action, "options", options, "object");
  warnOfUnknownOptions(action, options, known);
}
