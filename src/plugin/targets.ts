// From the URLs in a module to the files of its task modules.
import { files, urls, withSlashes } from "./node.ts";
import type { Outline, Span } from "./outline.ts";
import { findReferences, type Problem } from "./references.ts";

/** A task module. */
export interface Target {
  /** Its absolute path. */
  readonly file: string;
  /** Whether it knows nothing of the library, so that a worker needs an entry that serves it. */
  readonly isPlain: boolean;
}

/** The expression that is the URL of a task module. */
interface Mention {
  readonly span: Span;
  readonly target: Target;
}

/** The word for `isPlain` in the name of a generated module. */
export function kindOf({ isPlain }: Target): "plain" | "defined" {
  return isPlain ? "plain" : "defined";
}

export function targetOf(file: string, kind: string | undefined): Target {
  return { file, isPlain: kind === "plain" };
}

export function findTargets(
  code: string,
  file: string,
  outline: Outline,
): { mentions: Mention[]; problems: Problem[] } {
  const { references, problems } = findReferences(code, outline);
  const mentions = [];
  for (const { url, isPlain, call, ...span } of references) {
    const found = findFile(url, file);
    if (found) mentions.push({ span, target: { file: found, isPlain } });
    else problems.push({ start: call, what: `"${url}", which is no file beside this one` });
  }
  return { mentions, problems: problems.sort((a, b) => a.start - b.start) };
}

function findFile(url: string, parent: string): string | undefined {
  if (/^([a-z][a-z\d+.-]*:|\/)/i.test(url)) return undefined;
  const path = urls().fileURLToPath(new URL(url, urls().pathToFileURL(parent)));
  // TypeScript has a module named by what it will be compiled to.
  const candidates = [path, path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2"), path.replace(/\.js$/, ".tsx")];
  const found = candidates.find((candidate) => files().existsSync(candidate) && files().statSync(candidate).isFile());
  return found && withSlashes(files().realpathSync(found));
}
