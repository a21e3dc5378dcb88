// The one change that the plugin makes to a module. The URL of each task module becomes an import of its
// *description*, a module that the adapter makes and that tells the library where the bundler has put the worker.
import { Outline, type Span } from "./outline.ts";
import { MARK } from "./references.ts";
import { findTargets, type Target } from "./targets.ts";
import { outlineText } from "./text_reader.ts";
import { toWarnings, type Warning } from "./warnings.ts";

export interface Transformed {
  /** `undefined` if it has not changed. Nothing in it has moved to another line, so its source map still holds. */
  readonly code: string | undefined;
  readonly warnings: readonly Warning[];
}

/** Uses `parse`, the bundler's parser for JavaScript, unless the types or the JSX are stripped only later. */
export function outlineOf(code: string, file: string, parse: () => Outline): Outline {
  // As JavaScript, `moduleTasks<Module>(url)` would be two comparisons.
  const hasTypeArguments = /\.[cm]?tsx?$/.test(file) && /[\w$]<\s*[\w${]/.test(code);
  try {
    return hasTypeArguments ? outlineText(code, file) : parse();
  } catch {
    return /\.[cm]?[jt]sx?$/.test(file) ? outlineText(code, file) : new Outline();
  }
}

/** `code` is `file`, perhaps compiled. `specifierOf` returns what to import for the description of a task module. */
export function transform(
  code: string,
  file: string,
  outline: Outline,
  specifierOf: (target: Target) => string,
): Transformed {
  const { mentions, problems } = findTargets(code, file, outline);
  let imports = "";
  let changed = code;
  // From the end, so that the offsets of the others hold.
  mentions.sort((a, b) => b.span.start - a.span.start);
  for (const [index, { span, target }] of mentions.entries()) {
    changed = overwrite(changed, span, `$at$${index}.${MARK}`);
    imports += `\n;import $at$${index} from ${JSON.stringify(specifierOf(target))};`;
  }
  return { code: imports ? changed + imports : undefined, warnings: toWarnings(problems, code, file) };
}

/** Puts `name` in place of `span`, and keeps its lines and, as far as `name` allows, its width. */
function overwrite(code: string, { start, end }: Span, name: string): string {
  const blanks = code.slice(start, end).replace(/[^\r\n]/g, " ");
  const covered = Math.min(name.length, blanks.search(/[\r\n]|$/));
  return code.slice(0, start) + name + blanks.slice(covered) + code.slice(end);
}
